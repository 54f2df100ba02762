"""A whole vector against its reference: the sun, or gravity or the field where they are clean."""

from __future__ import annotations

import numpy as np

from ...maths import rotations
from ...maths.rotations import apply, cross, squares, unit
from ...maths.vectors import Array
from .. import tuning
from ..channel import Channel
from ..timeline.inbox import Samples
from ..tracker.bank import Measurement
from ..tracker.tracker import Tracker
from . import readings
from .base import Sighting, mean_variance
from .drifting import DriftingSensor
from .readings import Dip, Vectors


class Direction(DriftingSensor):
    def take(self, vectors: Vectors) -> bool:
        tracker = self.tracker
        self._attitudes = rotations.to_matrix(tracker.interval.history.attitudes_at(vectors.t))
        self._vectors, self._seen = vectors, apply(self._attitudes, unit(vectors.body))
        # The reference moves little in an interval, so the samples should agree in the gyro frame.
        self._weights = self.robust_weights(self._seen, vectors.variances)
        self._variance = mean_variance(vectors.variances, self._weights)
        return True

    def sighting(self) -> Sighting:
        world, seen = (unit(self._weights @ x)[None] for x in (self._vectors.reference, self._seen))
        return Sighting(world, seen, np.array([1.0 / self._variance]))

    def measurement(self) -> Measurement:
        """The turn from the seen direction to the reference = the attitude's error across it."""
        tracker, ((reference,), (seen,), _) = self.tracker, self.sighting()
        seen = tracker.world_from_level @ tracker.level @ seen
        first = unit(cross(reference, np.eye(3)[abs(reference).argmin()]))
        self._across, axis = np.array([first, cross(reference, first)]), cross(seen, reference)
        turn = unit(axis + 1e-12 * first) * np.arctan2(np.sqrt(squares(axis)), seen @ reference)
        jacobian = self._across @ self.attitude_rows(float(self._weights @ self._vectors.t))
        return Measurement(self._across @ turn, jacobian, self.noise(self._variance * np.eye(2)))


class Sun(Direction):
    dispute_s = 4 * tuning.DISPUTE_S  # glints and the Earth's light last for long
    drifts_in_orbit = True

    def read(self, samples: Samples) -> bool:
        return self.take(readings.sun_vectors(samples, self.tracker.settings))


class Vertical(Direction):
    """Each reading of the accelerometer, where `accel_mode` is gravity."""

    def __init__(self, tracker: Tracker, channel: Channel) -> None:
        super().__init__(tracker, channel, may_drift=False)

    def read_force(self) -> None:
        interval, up = self.tracker.interval, np.eye(3)[2:]
        noise = self.tracker.settings.accel_covariance[None] * interval.period_s / interval.felt_s
        time_s = np.array([interval.end_s - 0.5 * (interval.span_s - interval.period_s)])
        attitude = rotations.to_matrix(interval.history.attitudes_at(time_s))
        self.has_reading = self.take(Vectors(time_s, up, interval.mean_force @ attitude, noise))

    def correct(self) -> None:
        if self.has_reading:
            self.tracker.weigh(self.tracker.fuse(self.measurement()))


class Field(Direction):
    """The whole field. In orbit its hard iron is estimated, in units of the first reading."""

    def __init__(self, tracker: Tracker, channel: Channel) -> None:
        super().__init__(tracker, channel)
        p, self._dip, self._unit = tracker.settings.parameters, Dip(), 0.0
        sigma = 0.0 if tracker.settings.has_gravity else p.mag_iron_sigma
        self._iron = tracker.add_states(sigma, 3, 24 * tuning.CALIBRATION_MEMORY_S)
        self.needs_level = tracker.settings.has_gravity

    def read(self, samples: Samples) -> bool:
        tracker, s = self.tracker, self.tracker.settings
        vectors, fields = readings.field_vectors(samples, s), readings.fields(samples, s)
        size = float(np.median(np.sqrt(squares(fields)))) + 1e-300
        self._unit = self._unit if 1 / 50 < self._unit / size < 50 else size
        body = fields / self._unit - tracker.bank.merged_mean[self._iron]
        self.take(vectors._replace(body=body))
        self._share = 1.0 / (np.sqrt(self._weights @ squares(body)) + 1e-9)
        if s.has_gravity and s.parameters.mag_reference is None:
            reference = self._dip.applied(vectors.reference, self._seen @ tracker.level[2])
            self._vectors = self._vectors._replace(reference=reference)
        return True

    def measurement(self) -> Measurement:
        tracker, (value, jacobian, noise, *_) = self.tracker, super().measurement()
        world_from_gyro = tracker.world_from_level @ tracker.level
        attitude: Array = world_from_gyro @ np.tensordot(self._weights, self._attitudes, 1)
        slope = self._across @ cross(attitude.T, self.sighting().world[0]).T * self._share
        jacobian[:, self._iron] = slope
        return Measurement(value + slope @ tracker.bank.merged_mean[self._iron], jacobian, noise)
