"""One update of the full estimator: the rival, then the tracker, then the compass."""

from __future__ import annotations

import math

import numpy as np

from ..diagnostics.accel_unit import shows_tilt
from ..maths import rotations, so3
from ..maths.rotations import unit
from ..maths.so3 import IDENTITY
from ..maths.vectors import UP, Array
from ..samples import Source
from . import tuning
from .channel import Channel
from .compass import Compass
from .imu.accelerometer import Accelerometer
from .imu.interval import Interval
from .imu.strapdown import Calibration
from .measurements import SENSORS
from .measurements.alignment import Alignment
from .measurements.base import Model, Sensor
from .measurements.direction import Vertical
from .measurements.drag import Drag
from .measurements.gnss import Gnss
from .measurements.gravity import Gravity
from .measurements.rest import Rest
from .measurements.velocity import VelocitySensor
from .measurements.wheeled import Wheeled
from .rival import Rival, Witness, about_vertical, best_turn
from .settings import Settings
from .solution import Moments, Nominal, Solution
from .start import Start
from .timeline.inbox import Samples
from .tracker.floors import Floors
from .tracker.layout import ATTITUDE, BIAS, HEADING, TILT, UNKNOWN
from .tracker.prior import Prior
from .tracker.process import Process
from .tracker.tracker import Tracker

_SHORT_SILENCE_S, _CREDIT_GAIN = 30, 5  # for how long the heading of a silent aid keeps its rank
_LOST_AGAIN_S, _SILENCE_S = 10.0, 2.0
HEADING_SOURCES = Source.MAG, Source.SUN, Source.ATTITUDE, Source.HEADING


class Fusion:
    nominal: Nominal
    rival: Rival

    def __init__(
        self, settings: Settings, channels: dict[Source, Channel], accelerometer: Accelerometer
    ) -> None:
        self.tracker = tracker = Tracker(settings)
        self._prior, self._process = Prior(tracker), Process(tracker)
        self._channels, self._accelerometer = channels, accelerometer
        self.models: list[Model] = []  # of the motion
        self.sensors: dict[Source, Sensor] = {}  # of the sources that have been heard
        self._gravity, self._rest = Gravity(tracker), Rest(tracker)
        if settings.models_motion:
            is_wheeled = settings.parameters.platform == "wheeled"
            platform = Wheeled(tracker) if is_wheeled else Drag(tracker, self._gravity)
            self.models = [self._rest, self._gravity, platform, Alignment(tracker)]
        self._vertical = (
            Vertical(tracker, channels[Source.IMU])
            if settings.parameters.accel_mode == "gravity"
            else None
        )
        self.compass = Compass(tracker, channels[Source.MAG])
        self._floors = Floors()

        self.start: Start | None = Start()  # None while it tracks
        self.solution = Solution(IDENTITY, UNKNOWN * np.eye(3))
        self.is_continued = False  # the last update went on from the one before
        self.unsettled_s = 0.0  # the last start or fault of the gyro
        self.was_lost = False  # ever
        self._aided_until_s, self._supported_s = -math.inf, 0.0
        # How far the tracker's heading and the compass's were turned to follow a source.
        self._questions_rad = np.zeros(2)
        self._added_variance = 0.0

    # Starting again

    def begin(self, start: Start, now_s: float, keeps_calibration: bool = False) -> None:
        # Lost again so soon, it may have been misled by its own bias.
        keeps_bias = keeps_calibration or (
            now_s - self.unsettled_s > _LOST_AGAIN_S and not self.start
        )
        self.start, self.unsettled_s, self._supported_s = start, now_s, 0.0
        self._questions_rad = np.zeros(2)
        self._prior.forget(keeps_calibration, keeps_bias)
        self.compass.forget(keeps_sensor=True)
        self.compass.bank = None
        self._floors = self._floors if keeps_calibration else Floors()

    def widen(self, missed_rad: float, now_s: float) -> None:
        """The gyro has missed a large turn. Only the attitude is in doubt."""
        spread = self.solution.spread + min(missed_rad**2, UNKNOWN) * np.eye(3)
        start = Start.around(self.solution.world_from_gyro, spread)
        if self.start is None:
            self.begin(start, now_s, keeps_calibration=True)
        else:
            start.yaw, self.start, self.unsettled_s = self.start.yaw, start, now_s

    def _lose(self, start: Start, now_s: float) -> None:
        self.begin(start, now_s)
        self.was_lost = True

    def set_heading(self, yaw_rad: float, variance: float, gyro_from_body: so3.Quat) -> None:
        """The user's word. It overrules the other headings until the next start."""
        tracker, self._aided_until_s = self.tracker, math.inf
        if self.start:
            self.start.yaw = yaw_rad, variance
        else:
            attitude = so3.multiply(tracker.world_from_gyro, gyro_from_body)
            tracker.set_heading(tracker.settings.turn_to_yaw(attitude, yaw_rad), variance)
            self._questions_rad[0] = 0.0

    # One update

    def update(self, interval: Interval, samples: dict[Source, Samples]) -> bool:
        """Returns whether it has used the interval up. Otherwise the next one includes it."""
        tracker = self.tracker
        tracker.interval, tracker.feedback = interval, 0.0 * tracker.feedback
        tracker.speed_chi_square = tracker.speed_m_s = tracker.measured_change = 0.0
        tracker.heading_shown = 0.0
        for source in sorted(samples.keys() - self.sensors.keys()):
            self._add_sensor(source)
        self.is_continued = False
        if self.start is None:
            self._track(samples)
        if self.start is not None:
            return self._acquire(self.start, samples)
        return True

    def _add_sensor(self, source: Source) -> None:
        tracker, kind = self.tracker, SENSORS[source]
        if source == Source.MAG and tracker.settings.has_compass:
            self.sensors[source] = self.compass
        elif tracker.settings.models_motion or not issubclass(kind, VelocitySensor):
            self.sensors[source] = kind(tracker, self._channels[source])
        self.sensors = {each: self.sensors[each] for each in SENSORS if each in self.sensors}

    def _read(self, samples: dict[Source, Samples], is_level: bool = True) -> list[Sensor]:
        """Returns the sensors that have something to say."""
        for source, sensor in self.sensors.items():
            can_read = source in samples and (is_level or not sensor.needs_level)
            sensor.has_reading = can_read and sensor.read(samples[source])
        if self._vertical and self._feels_gravity():
            self._vertical.read_force()
        elif self._vertical:
            self._vertical.has_reading = False
        return [sensor for sensor in self.sensors.values() if sensor.has_reading]

    def _feels_gravity(self) -> bool:
        accelerometer, interval = self._accelerometer, self.tracker.interval
        return (
            interval.felt_s > 0.0 and accelerometer.has_weight and shows_tilt(accelerometer.gravity)
        )

    def _acquire(self, start: Start, samples: dict[Source, Samples]) -> bool:
        tracker, s, interval = self.tracker, self.tracker.settings, self.tracker.interval
        has_weight = interval.felt_s > 0.0 and self._accelerometer.has_weight
        self.rival = start.level(interval, has_weight, s)
        tracker.heading_rad = 0.0
        tracker.set_level(self.rival.world_from_gyro)
        heard = {
            source: each
            for source, each in samples.items()
            if not isinstance(self.sensors.get(source), VelocitySensor)
        }
        sensors = self._read(heard, has_weight)
        sightings = {sensor: x for sensor in sensors if (x := sensor.sighting())}
        field = sightings.pop(self.compass, None)
        attitude, covariance = start.finish(self.rival, list(sightings.values()), field, s)
        drift = 0.5 * tracker.bias_variance * interval.span_s**2
        self._prior.restart(
            attitude,
            covariance + drift * np.diag([1.0, 1.0, not s.has_gravity]),
            covariance[0, 0] < 0.01,
        )
        self._read(heard, has_weight)  # again, in the frame that it starts in
        is_done = interval.span_s > tuning.START_S - interval.period_s / 3
        self._process.restart()
        for model in self.models:
            model.restart()
        for sensor in filter(None, [self._vertical, *sorted(sightings, key=_distrust)]):
            sensor.correct()
        tracker.feed_back(with_calibration=False)
        if np.linalg.eigvalsh(tracker.bank.merged_covariance[ATTITUDE, ATTITUDE])[1] > 1.0:
            self.compass.has_reading = False
        elif is_done:
            self.start = None
        self.compass.update(1.0, 0.0, is_starting=self.start is not None)
        self._follow_aids(list(sightings))
        self._solve()
        return is_done

    def _track(self, samples: dict[Source, Samples]) -> None:
        tracker, interval = self.tracker, self.tracker.interval
        sensors = self._read(samples)
        witnesses = [sensor for sensor in sensors if sensor.sighting()]
        if self._is_lost(witnesses):
            return
        models = [*self.models, *filter(None, [self._vertical]), *self.sensors.values()]
        models = [model for model in models if model is not self.compass]
        tracker.shows_tilt = self._feels_gravity()
        self._gravity.trust = 1.0 / (1.0 + (1.5 * self.rival.tilt_evidence) ** 4)
        step = self._process.step()
        step.noise[:, HEADING, HEADING] += self._added_variance
        for model in models:
            model.predict(step)
        tracker.predict(step)
        self._added_variance = 0.0
        self._turn_loose_axis([each for each in witnesses if each is not self.compass])
        if interval.felt_s > 0.0 and not self._accelerometer.has_weight:  # a fall, or a boost
            tracker.charge(tuning.SIGNIFICANT, "still", "creeping")
        for model in models:
            model.correct()
        tracker.feed_back()
        self._process.follow()
        if not tracker.is_sound():
            raise FloatingPointError
        moving = 1.0 - tracker.probability("still")
        self.compass.update(moving, self._floors.tilt, is_starting=False)
        self._questions_rad *= math.exp(-interval.span_s * moving**4 / tuning.QUESTION_MEMORY_S)
        self._follow_aids([each for each in witnesses if each is not self.compass])
        if self.rival.tilt_evidence == 0.0:
            self._prior.remember()
        if tracker.shows_tilt and tracker.settings.models_motion:
            has_speed = any(
                isinstance(x, VelocitySensor) and x.channel.weight > 0.5 for x in sensors
            )
            self._floors.follow(tracker, has_speed)
        self.is_continued = True
        self._solve()
        if tracker.settings.has_gravity and self.solution.spread[TILT, TILT].trace() > 2.0:
            self.widen(0.0, interval.end_s)

    def _is_lost(self, witnesses: list[Sensor]) -> bool:
        """Run the rival, and hand over to it where it has won."""
        tracker, rival, interval = self.tracker, self.rival, self.tracker.interval
        level = tracker.level if tracker.settings.has_gravity else None
        rival.propagate(interval, None if level is None else level[2])
        if self._feels_gravity():
            rival.weigh_force(interval, tracker.level[2])
        if rival.tilt_evidence >= 1.0:
            self._lose(Start(self.solution.world_from_gyro), interval.end_s)
            return True
        rival.weigh([self._witness(sensor) for sensor in witnesses], level, interval.span_s)
        if rival.evidence < 1.0:
            return False
        rival.evidence = 0.0
        for sensor, vote in zip(witnesses, rival.votes, strict=True):
            sensor.channel.health.probability = float(vote > -0.5)
        if level is None:
            self._lose(
                Start.around(rival.world_from_gyro, tuning.RIVAL_SIGMA_RAD**2 * np.eye(3)),
                interval.end_s,
            )
            return True
        winners = [
            sensor for sensor, vote in zip(witnesses, rival.votes, strict=True) if vote > 0.5
        ]
        if self.compass in winners:
            self._questions_rad[1] = so3.wrap(self._questions_rad[1] + self.compass.turn_rad)
            self.compass.renew()
        if set(winners) - {self.compass}:
            self._questions_rad[0] = so3.wrap(
                self._questions_rad[0] + self._disputed_rad()[HEADING]
            )
            self._added_variance, self.was_lost, self._supported_s = UNKNOWN, True, 0.0
        return False

    def _witness(self, sensor: Sensor) -> Witness:
        tracker, sighting, bank = self.tracker, sensor.sighting(), self.compass.bank
        assert sighting is not None
        heading_rad, dispute_s = tracker.heading_rad, min(sensor.dispute_s, 2.0 + self._supported_s)
        if sensor is self.compass:
            north, dispute_s = self.nominal.north, sensor.dispute_s
            if north and bank:
                heading_rad = north.heading(bank.merged_mean, bank.merged_covariance)[0]
        tracked = about_vertical(heading_rad) @ tracker.level
        return Witness(sighting, tracked, sensor.channel.health.probability, dispute_s)

    def _disputed_rad(self) -> Array:
        """The turn from the tracker's attitude to the rival's, about the level frame's axes."""
        tracker = self.tracker
        rival = self.rival.attitude(tracker.level if tracker.settings.has_gravity else None)
        turn = tracker.world_from_level.T @ rival @ tracker.level.T
        return np.array(so3.log(so3.from_matrix(tuple(turn.ravel().tolist()))))

    def _turn_loose_axis(self, sensors: list[Sensor]) -> None:
        """About an unknown axis, go to the matrix Fisher posterior's mode (eq:theta_3_MF).

        The error about it may be anything up to 180 degrees, and the linear update needs it small.
        """
        if not sensors:
            return
        tracker, bank = self.tracker, self.tracker.bank
        p = np.tensordot(bank.weights(), bank.covariance[:, ATTITUDE, ATTITUDE], 1)
        if p.trace() < tuning.LINEAR_RAD**2:
            return
        axis = np.array(UP) if tracker.settings.has_gravity else unit(p @ p[p.diagonal().argmax()])
        attitude = tracker.world_from_level @ tracker.level
        turn = complex(1.0 / (axis @ p @ axis))
        for sensor in sensors:
            if sighting := sensor.sighting():
                turn += sensor.channel.health.probability * best_turn(sighting, attitude, axis)
        tracker.move(np.eye(bank.size, 3) @ axis * math.atan2(turn.imag, turn.real))

    def _follow_aids(self, sensors: list[Sensor]) -> None:
        """An aid that spoke only briefly may have been wrong, so its rank expires in silence."""
        interval = self.tracker.interval
        if any(sensor.channel.health.probability > 0.5 for sensor in sensors):
            least_s = interval.end_s + _SHORT_SILENCE_S
            self._aided_until_s = max(
                self._aided_until_s + (1 + _CREDIT_GAIN) * interval.span_s, least_s
            )
        if sensors and all(sensor.channel.health.probability > 0.5 for sensor in sensors):
            self._supported_s += interval.span_s

    def _solve(self) -> None:
        tracker, floors, now_s = self.tracker, self._floors, self.tracker.interval.end_s
        tracked = self.sensors.get(Source.ATTITUDE)
        knows_tilt = tracked and tracked.has_reading and tracked.channel.weight > 0.5
        tilt = 0.0 if knows_tilt else floors.tilt
        every = floors.timing + 0.5 * tracker.expected_noise() * self.wait_s(now_s)
        floor = np.diag([every + tilt, every + tilt, every + self._questions_rad[0] ** 2 / 3])
        if any(
            x.has_reading and x is not self.compass and x.channel.health.probability < 0.5
            for x in self.sensors.values()
        ):
            disputed = self._disputed_rad()
            floor += np.outer(disputed, disputed) * min(5 * self.rival.evidence, 1.0) / 3
        floor += np.diag(sum((each.floor() for each in self.sensors.values()), np.zeros(3)))
        gnss = self.sensors.get(Source.WORLD_VELOCITY)
        self.nominal = Nominal(
            tracker.heading_rad,
            tracker.level_from_gyro,
            tracker.nominal[BIAS].copy(),
            tracker.up_body * (not tracker.holds_bias),
            floor,
            tracker.settings.has_gravity,
            now_s < self._aided_until_s,
            gnss.north if isinstance(gnss, Gnss) else None,
            self.compass.north(tilt, every + self._questions_rad[1] ** 2 / 3),
        )
        own, compass = tracker.bank, self.compass.bank
        self.solution = self.nominal.solve(
            Moments.of(own), Moments.of(compass) if compass else None
        )

    # What follows from it

    def wait_s(self, now_s: float) -> float:
        """Updates come thick after a start or a fault, and then thin out."""
        s, age_s = self.tracker.settings, max(now_s - self.unsettled_s, 0.0)
        period_s = s.parameters.update_period_s
        if self.start is not None:
            return min(
                age_s,
                max(tuning.START_S - self.tracker.interval.span_s, 0.0) or tuning.START_S,
                period_s or tuning.START_S,
            )
        # Over less than a second vibration is not white, and would pass for a manoeuvre.
        period_s = max(period_s, 1.0) if s.models_motion else period_s
        age_s *= self.rival.tilt_evidence < 0.125
        if Source.ATTITUDE in self.sensors:  # drift by a bias not yet known is the largest error
            age_s /= 4
        if self.tracker.probability("poor") > 0.5 and s.parameters.platform == "multirotor":
            period_s = 0.5
        return min(max(tuning.THINNING * age_s, 2 * tuning.SUB_INTERVAL_S), period_s)

    @property
    def at_rest(self) -> bool:
        return (
            self.start is None and self._rest.is_quiet and self.tracker.probability("still") > 0.5
        )

    @property
    def may_rest(self) -> bool:
        """Nothing shows a motion. Rest itself takes some seconds longer to prove."""
        tracker = self.tracker
        if self.start or tracker.speed_chi_square:
            return False
        return self._rest.is_quiet and abs(tracker.yaw_rate_rad_s) < tuning.SLOW_RAD_S

    def held_rad(self) -> float | None:
        """Where it may be parked and nothing measures the heading: the turn that did not happen."""
        tracker, interval = self.tracker, self.tracker.interval
        channels = [self._channels[source] for source in HEADING_SOURCES]
        is_measured = any(interval.end_s - each.heard_s < _SILENCE_S for each in channels)
        if is_measured or not self.may_rest:
            return None
        return tracker.yaw_rate_rad_s * interval.span_s * self.at_rest

    def calibration(self) -> Calibration:
        s, solution = self.tracker.settings, self.solution
        earth = s.earth_rate_rad_s
        if earth.any():  # its level part needs a known heading
            earth = earth * (1.0 if solution.spread[2, 2] < tuning.LINEAR_RAD**2 else np.array(UP))
            attitude = rotations.multiply(
                solution.world_from_gyro, self.tracker.interval.last_attitude
            )
            earth = earth @ rotations.to_matrix(attitude)
        return self.tracker.calibration(earth)


def _distrust(sensor: Sensor) -> float:
    return -sensor.channel.health.probability
