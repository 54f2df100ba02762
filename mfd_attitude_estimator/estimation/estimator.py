"""The streaming estimator: one sample at a time, in plain Python."""

from __future__ import annotations

import dataclasses
import math
import struct
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..diagnostics.inspector import Inspector
from ..errors import InputError
from ..maths import rotations, so3
from ..maths.concentration import UNKNOWN_ATTITUDE_VARIANCE, parameter_of
from ..maths.euler import rpy_of
from ..maths.so3 import Quat
from ..maths.vectors import ZERO3, ZERO33, Array, Mat3, Vec3, as_mat3, scale, sub
from ..parameters.declaration import declarations
from ..parameters.estimator import Parameters
from ..samples import Estimate, Finding, Flag, Source, Status
from ..sources import MEASUREMENTS
from . import frames
from .findings import findings_of
from .measurements.temperature import Temperature
from .pipeline import Pipeline
from .references import References
from .settings import Settings
from .tuning import SLOW_RAD_S

Vector = Sequence[float] | Array
INSPECTION_S, _LATER_INSPECTION_S, _EARLY_S = 2, 6, 20  # most faults are there from the start
_INSPECTION_VALUES = 50_000  # so that memory is bounded also where time stands still
_NO_MOUNTING = math.nan, math.nan, math.nan
UNKNOWN_COVARIANCE = UNKNOWN_ATTITUDE_VARIANCE * np.eye(3)
UNKNOWN_COVARIANCE.flags.writeable = False
_NAN, _ARRAY = math.nan, np.ndarray  # looked up once, not for each sample
_new_tuple: Any = tuple.__new__


def _floats(vector: Any, what: str) -> Vec3:
    try:
        x, y, z = vector.tolist() if type(vector) is _ARRAY else vector
        if type(x) is type(y) is type(z) is float:
            return x, y, z
        return float(x), float(y), float(z)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{what} must be three numbers: give x, y and z") from None


def _matrix(covariance: Vector | None) -> Mat3:
    try:
        return ZERO33 if covariance is None else as_mat3(covariance)
    except (TypeError, ValueError, OverflowError):
        raise InputError("a covariance must be nine numbers: give its rows in turn") from None


def _rows(values: list[float], width: int) -> Array:
    """Several times quicker than `np.array`, which looks at the type of every value twice."""
    return np.frombuffer(struct.pack(f"{len(values)}d", *values)).reshape(-1, width)


class Estimator:
    """Feed it each sensor's samples as they come; every IMU sample returns an `Estimate`.

    Stamps are in seconds. Any stamps and any values are accepted: what cannot be used is skipped
    and counted in `status()`, and what seems wrong is explained in `findings`.
    """

    def __init__(self, parameters: Parameters | None = None) -> None:
        parameters = parameters or Parameters()
        self._findings: dict[str, Finding] = {}
        self._first_seen: dict[str, float] = {}
        self.references, self.inspector = References(parameters), Inspector(parameters)
        self._begin(Pipeline(Settings(parameters)))

    def _begin(self, pipeline: Pipeline) -> None:
        self.pipeline = pipeline
        pipeline.listeners.append(self._note_findings)
        self._imu_values: list[float] = []
        self._mag_values: list[float] = []
        self.next_inspection_s: float = INSPECTION_S

    # Samples

    def add_imu(
        self, t: float, gyro: Vector, accel: Vector | None = None, arrival: float | None = None
    ) -> Estimate:
        """`gyro` is the mean rate in rad/s over the interval that ends at `t`; `accel` is in m/s^2.

        `arrival` is when the sample was received, on any clock. It stands in for useless stamps.
        """
        pipeline, rate = self.pipeline, _floats(gyro, "gyro")
        force = ZERO3 if accel is None else _floats(accel, "accel")
        received = _NAN if arrival is None else float(arrival)
        attitude = pipeline.add_imu(float(t), received, rate, force)
        clock, output = pipeline.clock, pipeline.output
        self._imu_values += (clock.now_s, *rate, *force)
        is_unknown = clock.doubt_s or self.inspector.unfounded
        covariance = UNKNOWN_COVARIANCE if is_unknown else output.covariance
        fields = clock.label, attitude, covariance, output.gyro_bias_rad_s
        if not self.defers:
            self.catch_up()
        return _new_tuple(Estimate, fields)  # type: ignore[no-any-return]

    def add_mag(self, t: float, field: Vector, covariance: Vector | None = None) -> None:
        """The magnetic field, in tesla or any other unit."""
        reading = _floats(field, "the field")
        if Source.MAG in self.pipeline.aids.unused and self.parameters.mag_mode != "off":
            return  # switched off, which is no fault of the sensor's
        reference = self.references.field(float(t))
        time_s = self._add(Source.MAG, t, (*reading, 0.0), covariance, None, reference)
        if len(self._mag_values) < _INSPECTION_VALUES:
            self._mag_values += (time_s, *reading)

    def add_sun(
        self,
        t: float,
        direction: Vector,
        mounting_rpy_rad: Vector | None = None,
        covariance: Vector | None = None,
    ) -> None:
        """Towards the sun, in the sun sensor's frame. One of several sensors gives its mounting."""
        seen, reference = _floats(direction, "the sun vector"), self.references.sun(float(t))
        self._add(Source.SUN, t, (*seen, 0.0), covariance, mounting_rpy_rad, reference)

    def add_attitude(
        self,
        t: float,
        quaternion_xyzw: Vector,
        mounting_rpy_rad: Vector | None = None,
        covariance: Vector | None = None,
    ) -> None:
        """A measured attitude: it turns its sensor's vectors into the world."""
        if len(quaternion_xyzw) != 4:
            raise InputError("a quaternion must be four numbers: give x, y, z and w")
        self._add(Source.ATTITUDE, t, so3.as_quat(quaternion_xyzw), covariance, mounting_rpy_rad)

    def add_velocity(
        self, t: float, velocity_base: Vector, covariance: Vector | None = None
    ) -> None:
        """In m/s, in the base frame. A wheel speed `v` is (v, 0, 0)."""
        self._add(Source.VELOCITY, t, (*_floats(velocity_base, "the velocity"), 0.0), covariance)

    def add_world_velocity(
        self, t: float, velocity_world: Vector, covariance: Vector | None = None
    ) -> None:
        """The GNSS antenna's, in m/s, in world_frame. Its vertical part is not used."""
        velocity = _floats(velocity_world, "the velocity")
        self._add(Source.WORLD_VELOCITY, t, (*velocity, 0.0), covariance)

    def add_heading(self, t: float, yaw_rad: float, sigma_rad: float = 0.0) -> None:
        """The base frame's yaw in the world. A sigma of 0 takes `heading_sigma_rad`."""
        self._add(Source.HEADING, t, (float(yaw_rad), float(sigma_rad), 0.0, 0.0))

    def add_yaw_rate(self, t: float, rate_rad_s: float, sigma_rad_s: float = 0.0) -> None:
        """Odometry's, about the base frame's z. A sigma of 0 takes `yaw_rate_sigma_rad_s`."""
        self._add(Source.YAW_RATE, t, (float(rate_rad_s), float(sigma_rad_s), 0.0, 0.0))

    def add_airspeed(self, t: float, speed_m_s: float) -> None:
        """The true airspeed, along the base frame's x."""
        self._add(Source.AIRSPEED, t, (float(speed_m_s), 0.0, 0.0, 0.0))

    def add_temperature(self, t: float, celsius: float) -> None:
        """The gyro's own."""
        self._add(Source.TEMPERATURE, t, (float(celsius), 0.0, 0.0, 0.0))

    def set_sun_reference(self, direction_world: Vector, t: float | None = None) -> None:
        """Towards the sun from now on, or at the stamp `t`. Zero in eclipse."""
        direction = _floats(direction_world, "the sun's reference")
        self.references.tell_sun(direction)
        self._add_reference(Source.SUN_REFERENCE, t, direction)

    def set_mag_reference(self, field_world: Vector, t: float | None = None) -> None:
        """The field in the world from now on, or at the stamp `t`, in any unit."""
        field = _floats(field_world, "the field's reference")
        self.references.tell_field(field)
        self._add_reference(Source.MAG_REFERENCE, t, field)

    def _add_reference(self, source: Source, t: float | None, vector: Vec3) -> None:
        if t is None:  # from now on, each sample brings its own
            self.pipeline.aids.channels[source].inbox.keep_last(0)
        else:
            self._add(source, t, (*vector, 0.0))

    def _add(
        self,
        source: Source,
        t: float,
        values: Quat,
        covariance: Vector | None = None,
        mounting_rpy_rad: Vector | None = None,
        reference: Vec3 = ZERO3,
    ) -> float:
        is_usual = mounting_rpy_rad is None
        mounting = _NO_MOUNTING if is_usual else _floats(mounting_rpy_rad, "a mounting")
        row = (float(t), *values, *mounting, *_matrix(covariance), *reference)
        return self.pipeline.add_aid(source, row)

    # Control

    @property
    def parameters(self) -> Parameters:
        return self.pipeline.settings.parameters

    def reconfigure(self, parameters: Parameters) -> None:
        """Take new values for the parameters that may change while it runs."""
        before = self.pipeline.settings
        for name, declaration in declarations(parameters):
            if not declaration.live and getattr(parameters, name) != getattr(self.parameters, name):
                raise InputError(
                    f"parameter {name} is read at the start only: restart to change it"
                )
        self._inspect_buffers()
        settings = Settings(parameters)
        self.pipeline.configure(settings)
        self.references.configure(parameters)
        scales = [(p.gyro_scale, p.accel_scale) for p in (before.parameters, parameters)]
        if scales[0] != scales[1] or not settings.reads_field_as(before):
            self.inspector.restart(parameters)

    def reset(self) -> None:
        """Forget the attitude, the bias and the clock. The findings stay."""
        self._collect()
        before, pipeline = self.pipeline, Pipeline(self.pipeline.settings)
        pipeline.holds_bias, pipeline.aids.unused = before.holds_bias, before.aids.unused
        self.inspector.restart(self.parameters)
        self._begin(pipeline)

    def hold_bias(self, hold: bool = True) -> None:
        """Keep the gyro's bias as it is, or let it be estimated again."""
        self.pipeline.holds_bias = bool(hold)

    def set_heading(self, yaw_rad: float, sigma_rad: float = 0.0) -> None:
        """Give the output this yaw now. A sigma of 0 takes `heading_sigma_rad`."""
        if not (abs(yaw_rad) < 1e6 and 0.0 <= sigma_rad < 1000):
            raise InputError(f"the heading is {yaw_rad} +- {sigma_rad} rad: give finite numbers")
        sigma_rad = sigma_rad or self.parameters.heading_sigma_rad
        self.pipeline.set_heading(float(yaw_rad), max(sigma_rad**2, 1e-10))

    def zero(self) -> dict[str, Vec3]:
        """Take the robot as level, and its yaw as 0. Returns the mountings that this changed."""
        fusion, is_pushed = self.pipeline.fusion, self.pipeline.flags & Flag.ACCELERATING
        is_calm = fusion and fusion.may_rest and fusion.tracker.rocking_square < SLOW_RAD_S**2
        if not self.at_rest and (is_pushed or not is_calm):
            raise InputError("the robot is not seen to be at rest: hold it still for some seconds")
        pipeline = self.pipeline
        enu_from_imu = so3.multiply(pipeline.solution.world_from_gyro, pipeline.gyro_from_body)
        changes = frames.levelled_mountings(self.parameters, enu_from_imu)
        self.reconfigure(dataclasses.replace(self.parameters, **changes))  # type: ignore[arg-type]
        s = pipeline.settings
        output = so3.multiply(so3.inverse(s.imu_from_base), s.imu_from_output)
        self.set_heading(rpy_of(output)[2])
        return changes

    def use_magnetometer(self, use: bool = True) -> None:
        """Switch the magnetometer off or on. While it is off, the heading follows the gyro."""
        self.pipeline.use_field(bool(use) and self.parameters.mag_mode != "off")

    # What it knows

    def status(self) -> dict[str, Status]:
        """For the IMU and each source of aiding, by name."""
        channels, now_s = self.pipeline.channels(), self.pipeline.clock.now_s
        sources = {"imu": Source.IMU, **{aid.name: aid.source for aid in MEASUREMENTS}}
        return {name: channels[source].status(now_s) for name, source in sources.items()}

    @property
    def gyro_bias_sigma_rad_s(self) -> Vec3:
        """The standard deviation of the gyro's bias, about the IMU's axes."""
        fusion, sigma = self.pipeline.fusion, self.parameters.gyro_bias_sigma_rad_s
        return fusion.tracker.bias_sigma_rad_s if fusion else (sigma, sigma, sigma)

    @property
    def findings(self) -> list[Finding]:
        """What has seemed wrong with the input so far, in order, each kind once."""
        self._collect()
        return list(self._findings.values())

    @property
    def at_rest(self) -> bool:
        return bool(self.pipeline.fusion and self.pipeline.fusion.at_rest)

    def fisher_parameter(self) -> Array:
        """F, with the attitude at the newest sample distributed as etr(F^T R)."""
        if not self.pipeline.filter:
            return np.zeros((3, 3))
        n = parameter_of(as_mat3(np.linalg.inv(self.pipeline.output.spread)))
        return np.asarray(np.reshape(n, (3, 3)) @ rotations.to_matrix(self.pipeline.attitude()))

    # For this package's nodes and replay; not public.

    defers = False  # if set, the caller must follow each `add_imu` with `catch_up`

    def catch_up(self) -> None:
        """The work that no estimate has to wait for."""
        self.pipeline.catch_up()
        is_due = self.pipeline.clock.now_s > self.next_inspection_s
        if is_due or len(self._imu_values) > _INSPECTION_VALUES:
            self._inspect_buffers()

    @property
    def description(self) -> str:
        """Which filter runs."""
        s = self.pipeline.settings
        name = s.parameters.filter.upper().replace("_", "-")
        return (
            f"the paper's {name} alone" if s.is_plain else f"the tracker, with {name} as its rival"
        )

    @property
    def bias_slope(self) -> tuple[Vec3, float] | None:
        """By the temperature, in rad/s/K, and the temperature now. None where none is measured."""
        fusion = self.pipeline.fusion
        sensor = fusion.sensors.get(Source.TEMPERATURE) if fusion else None
        return sensor.slope() if isinstance(sensor, Temperature) else None

    @property
    def output_from_imu(self) -> Quat:
        return so3.inverse(self.pipeline.settings.imu_from_output)

    def corrected_gyro(self, gyro: Vec3, remove_bias: bool = False) -> Vec3:
        """In rad/s, about the output frame's axes."""
        rate = scale(gyro, self.parameters.gyro_scale)
        bias = self.pipeline.output.gyro_bias_rad_s
        return self._to_output(sub(rate, bias) if remove_bias else rate)

    def scaled_accel(self, accel: Vec3) -> Vec3:
        """In m/s^2, along the output frame's axes."""
        p, (x, y, z) = self.parameters, scale(accel, self.pipeline.accelerometer.gain)
        (a, b, c), (u, v, w) = p.accel_axis_scale, p.accel_offset_m_s2
        return self._to_output((a * (x - u), b * (y - v), c * (z - w)))

    @property
    def rate_variance(self) -> float:
        """Of one gyro sample on one axis, in (rad/s)^2: the noise that it shows, and the bias."""
        pipeline = self.pipeline
        white = pipeline.settings.gyro_noise_density**2 / pipeline.clock.period_s
        bias = sum(x * x for x in self.gyro_bias_sigma_rad_s) / 3
        return max(white, pipeline.gyro_variance) + bias

    @property
    def accel_variance(self) -> float:
        """Likewise of one accelerometer sample, in (m/s^2)^2."""
        white = self.parameters.accel_noise_density**2 / self.pipeline.clock.period_s
        return max(white, self.pipeline.accel_variance) + self.parameters.accel_bias_sigma_m_s2**2

    def _to_output(self, vector: Vec3) -> Vec3:
        turn = self.output_from_imu
        return vector if turn[3] == 1.0 else so3.rotate(turn, vector)

    def inspect(self, imu_s: Array, gyro: Array, accel: Array, mag_s: Array, mag: Array) -> None:
        """Run the sensor checks on readings as they came, at their local times."""
        s, p, clock = self.pipeline.settings, self.parameters, self.pipeline.clock
        self.next_inspection_s = imu_s[-1] + (
            INSPECTION_S if imu_s[-1] < _EARLY_S else _LATER_INSPECTION_S
        )
        with np.errstate(all="ignore"):
            accel = accel * self.pipeline.accelerometer.gain
            self.inspector.feed_imu(imu_s, gyro * p.gyro_scale, accel if s.has_gravity else None)
            if (timed := ~np.isnan(mag_s)).any() and p.mag_mode != "off":
                self.inspector.feed_mag(
                    mag_s[timed], (mag[timed] - p.mag_hard_iron_t) @ s.mag_correction.T
                )
        for finding in self.inspector.inspect():  # first: these name causes, the others symptoms
            t = None if finding.t is None else finding.t + clock.label - clock.now_s
            self._findings.setdefault(finding.code, dataclasses.replace(finding, t=t))

    def _inspect_buffers(self) -> None:
        imu, mag = _rows(self._imu_values, 7), _rows(self._mag_values, 4)
        self._imu_values.clear()
        self._mag_values.clear()
        if len(imu):
            self.inspect(imu[:, 0], imu[:, 1:4], imu[:, 4:], mag[:, 0], mag[:, 1:])
            self._collect()

    def _note_findings(self) -> None:
        """Only when each kind was first seen. Its wording waits for what more is known."""
        for finding in findings_of(self.pipeline, self.references):
            self._first_seen.setdefault(finding.code, self.pipeline.clock.label)

    def _collect(self) -> None:
        clock = self.pipeline.clock
        for finding in findings_of(self.pipeline, self.references):
            if finding.code not in self._findings:
                t = (
                    self._first_seen.get(finding.code, clock.label)
                    if finding.t is None
                    else finding.t
                )
                self._findings[finding.code] = dataclasses.replace(finding, t=t)
