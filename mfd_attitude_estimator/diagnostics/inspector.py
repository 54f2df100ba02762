"""Runs every check on the stream of samples, for the node and for a replay alike."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator

import numpy as np

from ..maths.vectors import Array
from ..parameters.estimator import Parameters
from ..samples import Finding
from . import gyro_scale, hard_iron, misread
from .accel_offset import Sides
from .axes import Axes
from .clipping import Clipping
from .contradiction import Contradiction
from .stuck import FrozenAccel, FrozenField, HeldGyro, Stuck, is_frozen
from .turning import Fit, Turning
from .vibration import Vibration
from .windows import IMU_GAP_S, MAG_GAP_S, Window, Windows

_WIDEST_RAD_S = 35.0  # 2000 deg/s
_ENOUGH_TILTING = 10  # windows in which gravity alone agreed with the gyro
_ENOUGH_MOTION = 18  # windows, after which more of them name no new fault of scale or axes
# In a thorough look at a long log, the costly checks of motion take turns after the first windows.
_FIRST_WINDOWS, _MOTION_STRIDE = 100, 4
# A finding, and those that it makes doubtful or needless.
_SCALES = {"gyro_in_deg_s", "gyro_too_small", "gyro_scale"}
_OF_FIELD = {"mag_axes", "mag_axes_unsettled", "hard_iron"}
_OF_AXES = {"gyro_axes", "gyro_axes_unsettled", "accel_axes"}
_UNNAMED = {"gyro_contradicts_gravity", "gravity_not_rotated"}
_MISREAD = {"unsigned_gyro", "unsigned_accel", "gyro_accel_swapped", "gyro_equals_accel"}
_OF_MOTION = _SCALES | _OF_FIELD | _OF_AXES | _UNNAMED
_SILENCES = {
    **dict.fromkeys(_SCALES, _SCALES | _UNNAMED),
    **dict.fromkeys(_UNNAMED, _UNNAMED),
    **dict.fromkeys(_MISREAD, _OF_MOTION | {"vibration", "accel_clipping"}),
    **dict.fromkeys(
        ("gyro_axes", "accel_axes"), _OF_AXES | _UNNAMED | {"mag_axes", "mag_axes_unsettled"}
    ),
    "gyro_axes_unsettled": _UNNAMED,
    "mag_axes": {"mag_axes_unsettled"},
    "stuck_gyro": _OF_MOTION,
    "stuck_accel": _UNNAMED | {"accel_offset"},
    "gyro_frozen": _UNNAMED,
    "stuck_mag": _OF_FIELD,
    "unsigned_mag": _OF_FIELD,
}
# These spoil the attitude, and last until the driver or a parameter is changed.
_LASTING = _SCALES | _OF_AXES | _MISREAD


class Inspector:
    """Feed it both sensors up to the same time, then call `inspect`.

    Values are in the IMU's axes, after the user's scales and corrections: rad/s, m/s^2, and the
    field in any unit. They may be any floats. Arrays must stay unchanged until `inspect` returns.
    """

    def __init__(self, parameters: Parameters | None = None) -> None:
        self.thorough = False  # look at every window, as the commands do
        self._told: set[str] = set()
        self.restart(parameters or Parameters())

    def restart(self, parameters: Parameters) -> None:
        """Forget the evidence, since a scale, a mounting or a calibration has changed."""
        self.unfounded = False  # a finding means that the attitude is unreliable
        self._has_lasting_fault, self._looks = False, 0
        self._contradiction = Contradiction()
        self._unsigned = [misread.Unsigned(sensor) for sensor in Window._fields]
        self._gyro_scale = parameters.gyro_scale
        self._windows = Windows()
        self._stuck = [Stuck(sensor) for sensor in Window._fields]
        self._frozen, self._frozen_accel, self._held = FrozenField(), FrozenAccel(), HeldGyro()
        self._unmoved = gyro_scale.Unmoved(parameters.gyro_scale)
        self._sides = None if any(parameters.accel_offset_m_s2) else Sides()
        self._vibration, self._clipping = Vibration(), Clipping()
        self._strength = hard_iron.Strength()
        self._overstatement = gyro_scale.Overstatement(parameters.gyro_scale)
        self._gravity, self._field = Turning(is_gravity=True), Turning(is_gravity=False)
        self._axes = Axes(parameters)
        self._moving_windows = self._next_fit = 0

    def feed_imu(self, t: Array, gyro: Array, accel: Array | None) -> None:
        self._windows.gyro.add(t, gyro)
        if accel is not None:
            self._windows.accel.add(t, accel)

    def feed_mag(self, t: Array, field: Array) -> None:
        self._windows.mag.add(t, field)

    def inspect(self) -> list[Finding]:
        """What is newly found, with its time on the clock of the samples. Each code comes once."""
        new = []
        with np.errstate(all="ignore"):
            for start, window in self._windows.due(self.thorough):
                for finding in filter(None, self._look(start, window)):
                    self._has_lasting_fault |= finding.code in _LASTING and not self._is_stuck()
                    if finding.code not in self._told:
                        self._told |= {finding.code, *_SILENCES.get(finding.code, ())}
                        # A check gives a time from the window's start, or none.
                        new.append(dataclasses.replace(finding, t=start + (finding.t or 0.0)))
                may_end = self._is_stuck() or self._contradiction.holds
                self.unfounded = self._has_lasting_fault or may_end
                is_open = may_end or self._contradiction.is_suspected
                self._windows.alert = is_open and not self._has_lasting_fault
        return new

    def _is_stuck(self) -> bool:
        gyro, accel, _ = self._stuck
        return gyro.holds or accel.holds or self._frozen_accel.holds

    def _is_settled(self, gravity: Fit | None, field: Fit | None, has_field: bool) -> bool:
        witness = field if has_field else gravity
        return bool(witness and witness.is_settled) or self._moving_windows >= _ENOUGH_MOTION

    def _look(self, start: float, window: Window) -> Iterator[Finding | None]:
        self._looks += 1
        if self._looks == 1:
            yield misread.copied(window.gyro.xyz, window.accel.xyz)
            yield misread.swapped(window.gyro, window.accel)
        for unsigned, stuck, readings in zip(self._unsigned, self._stuck, window, strict=True):
            yield unsigned.look(readings)
            yield stuck.look(readings)
        yield self._vibration.look(window.accel)
        yield self._clipping.look(window.accel)
        is_spared = self.thorough and self._looks > _FIRST_WINDOWS and self._looks % _MOTION_STRIDE
        if is_spared and not (self._windows.alert or any(is_frozen(each.xyz) for each in window)):
            yield self._held.look(start, window, [])
            return
        gyro = window.gyro.on_grid(IMU_GAP_S)
        accel, mag = window.accel.on_grid(IMU_GAP_S), window.mag.on_grid(MAG_GAP_S)
        yield self._held.look(start, window, [each for each in (accel, mag) if each is not None])
        if gyro is not None and accel is not None:
            yield self._frozen_accel.look(window.accel, gyro, accel)
            if not (self._windows.calm or self._frozen_accel.holds):
                yield self._unmoved.look(gyro, accel, window.gyro.xyz)
            if self._sides:
                yield self._sides.look(gyro, accel)
        if gyro is not None:
            yield from self._look_at_motion(gyro, accel, mag)
        if mag is not None:
            yield self._strength.look(mag)

    def _look_at_motion(
        self, gyro: Array, accel: Array | None, mag: Array | None
    ) -> Iterator[Finding | None]:
        if mag is not None:
            yield self._frozen.look(gyro, mag)
        moved = accel is not None and self._gravity.add(gyro, accel)
        if mag is not None and self._field.add(gyro, mag):
            moved = True
            if accel is not None:
                self._axes.add(accel, mag)
        self._moving_windows += moved
        if moved and self._moving_windows >= self._next_fit:
            self._next_fit = self._moving_windows + min(1 + self._moving_windows // 2, 8)
            gravity, field = self._gravity.fit(), self._field.fit()
            yield gyro_scale.from_fits(gravity, field, self._gyro_scale)
            yield self._axes.judge(gravity, field, self._field)
            yield hard_iron.from_fit(field)
            self._windows.calm = self._is_settled(gravity, field, mag is not None)
        if not self._windows.calm:
            yield self._overstatement.look(gyro, accel, mag)
        if accel is not None and not self._clipping.holds:
            self._contradiction.look(gyro, accel)
            self._windows.calm |= mag is None and self._contradiction.agreed >= _ENOUGH_TILTING
            if self._contradiction.holds:
                yield self._contradiction.finding(self._may_be_named(gyro))

    def _may_be_named(self, gyro: Array) -> bool:
        """Whether another scale or other axes seem to fit, which their own checks will tell."""
        gravity, field = self._gravity.fit(), self._field.fit()
        return bool(
            (gravity and gravity.misfit.min() < 0.1)
            or (field and field.misfit.min() < 0.3 and not field.confirms_gyro)
            or self._overstatement.is_suspected
            or np.abs(gyro).max() > _WIDEST_RAD_S
        )
