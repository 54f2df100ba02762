"""A gyro or a magnetometer whose axes are not the accelerometer's."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from ..maths import so3
from ..maths.vectors import Array, as_mat3
from ..parameters.estimator import Parameters, axes_matrix
from ..samples import Finding
from .fixes import SENSOR_AXES
from .gyro_scale import DEGREES
from .turning import AXES, PROPER, Fit, Turning
from .windows import SENSOR_NAMES

_PATIENCE = 6  # windows of motion, before a mismatch is reported without a fix
_LONG_PATIENCE = 12
_NONE = np.empty(0, int)
_PAIRS = 3  # a window


def axes_text(axes: Array) -> str:
    return ",".join("-" * int(row.sum() < 0) + "xyz"[np.abs(row).argmax()] for row in axes)


def _rivals(fit: Fit, limit: float, slack: float) -> Array:
    """The axes that fit, best first, where the given ones clearly do not. Else none."""
    factors = fit.scale[:, None] * (1.0, DEGREES, 1.0 / DEGREES)
    plausible = ((factors > 1.0 / slack) & (factors < slack)).any(axis=1)
    misfit = np.where(plausible, fit.misfit, fit.misfit_unscaled)
    least = misfit.min()
    if not least < limit or fit.misfit[0] < (1.0 + 0.3 / limit) * least + 0.05:
        return _NONE
    order = misfit.argsort(kind="stable")
    return np.asarray(order[misfit[order] < 1.4 * least + 0.02])


def _has_tilted(gravity: Fit) -> bool:
    return gravity.angle_rad > 2.0 and gravity.steadiness < 0.98


def _index_of(axes: Array) -> int:
    return int((AXES * axes).sum(axis=(1, 2)).argmax())


def _doubts(gravity: Fit | None) -> bool:
    return bool(gravity and gravity.misfit[0] > 1.3 * gravity.misfit.min() + 0.05)


def _prefers(gravity: Fit, gyro_mend: Array) -> bool:
    """A body's own acceleration loosens the fit, so this only confirms what the dip has shown."""
    misfit = gravity.misfit[_index_of(gyro_mend)]
    return bool(_has_tilted(gravity) and misfit < min(0.6, 1.05 * gravity.misfit.min() + 0.01))


def _named(code: str, **mends: Array) -> Finding:
    texts = {sensor: axes_text(mend) for sensor, mend in mends.items()}
    wrong = " and ".join(f"the {SENSOR_NAMES[sensor]}'s" for sensor in texts)
    others = "the other sensors'" if "accel" in texts else "the accelerometer's"
    sent = " and ".join(f'the {SENSOR_NAMES[s]} as "{text}"' for s, text in texts.items())
    fix = f"make the driver send {sent}"
    if (signed := next((s for s in ("mag", "accel") if s in mends), None)) is not None:
        fix += f"; south of the magnetic equator, change each sign of the {SENSOR_NAMES[signed]}'s"
    cause = f"the motion shows that {wrong} axes do not match {others}"
    return Finding(code, "error", cause, fix, setting=(SENSOR_AXES, texts))


def _gyro_finding(rivals: Array, fit: Fit) -> Finding | None:
    if len(rivals) == 1:
        return _named("gyro_axes", gyro=AXES[rivals[0]])
    cause = "the motion shows that the gyro's axes do not match the accelerometer's"
    return _unsettled("gyro", cause, fit)


def _unsettled(sensor: str, cause: str, fit: Fit) -> Finding | None:
    if fit.windows < _PATIENCE:
        return None
    fix = "check the axes in the data sheet, or turn the sensor about each axis to identify them"
    return Finding(f"{sensor}_axes_unsettled", "error", cause, fix)


class Axes:
    def __init__(self, parameters: Parameters) -> None:
        self._parameters = parameters
        self._pairs: deque[Array] = deque(maxlen=20)  # sums of accel (field, 1)^T

    def add(self, accel: Array, mag: Array) -> None:
        """Over a second, the body's own acceleration averages out of accel . field."""
        field = np.concatenate((mag, np.ones((1, mag.shape[1])))).T.reshape(_PAIRS, -1, 4)
        self._pairs.append(accel.reshape(3, _PAIRS, -1).transpose(1, 0, 2) @ field)

    def judge(self, gravity: Fit | None, field: Fit | None, turning: Turning) -> Finding | None:
        rivals = _rivals(gravity, 0.1, 1.33) if gravity and _has_tilted(gravity) else _NONE
        if gravity and (len(rivals) == 1 or (len(rivals) and not field)):
            if len(rivals) == 1 and field:
                return self._with_field(AXES[rivals[0]], field)
            return _gyro_finding(rivals, gravity)
        if not field:
            return None
        rivals = _rivals(field, 0.3, 1.6)
        if len(rivals) and field.misfit[rivals[0]] > 0.05 and field.windows < 4:
            return None  # over a few seconds, some axes fit loosely whatever the fault
        if len(rivals) == 1 or (not len(rivals) and field.confirms_gyro and _doubts(gravity)):
            index = int(rivals[0]) if len(rivals) else 0
            if (mend := self._mend_by_dip(field, index)) is not None:
                gyro_mend = mend @ AXES[index]
                if gravity and _prefers(gravity, gyro_mend):
                    return self._with_field(gyro_mend, field)
                if index and field.windows < _LONG_PATIENCE:
                    return None  # both seem wrong, and gravity has yet to confirm how
        if not len(rivals):
            return self._mounting(field, turning)
        odds = self._odds_against_gyro(field, rivals)
        if odds > 1.5 and (len(rivals) == 1 or odds == math.inf):
            return _gyro_finding(rivals, field)
        if odds > 0.5 and field.windows < _PATIENCE and not (gravity and gravity.confirms_gyro):
            return None
        rivals = rivals[PROPER[rivals]]  # a mirrored field turns as its negative does
        if len(rivals) == 1 and odds <= 1.5:
            return self._mounting(field, turning) or self._mag_finding(field, int(rivals[0]))
        cause = "the magnetometer's axes (mag_axes) do not match the gyro's: they turn differently"
        return _unsettled("mag", cause, field)

    def _with_field(self, gyro_mend: Array, field: Fit) -> Finding | None:
        """Gravity has identified the gyro's axes. The field's may be wrong as well."""
        rivals = _rivals(field, 0.3, 1.6)
        if not len(rivals) and field.confirms_gyro:
            rivals = np.flatnonzero(field.misfit < 1.4 * field.misfit.min() + 0.02)
        # A mirrored field turns as its negative does, so only a rotation can be asked for.
        mends = [(gyro_mend @ AXES[index].T, index) for index in rivals]
        mends = [(mend, index) for mend, index in mends if np.linalg.det(mend) > 0.0]
        if len(mends) > 1 and field.windows < _PATIENCE:
            return None
        if len(mends) != 1 or not self._pairs:
            return _named("gyro_axes", gyro=gyro_mend)
        ((mend, index),) = mends
        sign = 1.0 if self._downward(mend.T, field.offset[index]).mean() > 0.0 else -1.0
        if mend.trace() == 3.0:
            return _named("gyro_axes", gyro=gyro_mend)
        if (gyro_mend == np.eye(3)).all():
            return self._mag_finding(field, int(index))
        if index == 0:  # the gyro and the field agree with each other
            return _named("accel_axes", accel=sign * mend.T)
        return _named("gyro_axes", gyro=gyro_mend, mag=sign * mend)

    def _mend_by_dip(self, field: Fit, index: int) -> Array | None:
        """The turn of the field that steadies its dip, if blaming one sensor alone does not.

        `AXES[index]` turns the gyro into the field's axes.
        """
        if not self._pairs:
            return None
        pairs = np.concatenate(self._pairs)
        products = pairs[..., :3] - pairs[..., 3:] * field.offset[index]
        upward = products.reshape(-1, 9) @ AXES.reshape(-1, 9).T
        spreads = np.where(PROPER, upward.std(axis=0), np.inf)
        best = int(spreads.argmin())
        alone = spreads[[0, _index_of(AXES[index].T)]].min()
        floor = 0.01 * abs(upward[:, best].mean())
        return AXES[best] if alone > 1.5 * (spreads[best] + floor) else None

    def _downward(self, turn: Array, offset: Array) -> Array:
        """The field's downward part through the motion, in any unit, with its axes turned back."""
        pairs = np.concatenate(self._pairs)
        products = pairs[..., :3] - pairs[..., 3:] * offset
        return np.asarray(-(products * turn.T).sum(axis=(1, 2)))

    def _odds_against_gyro(self, field: Fit, rivals: Array) -> float:
        """Only a gyro can be mirrored; and if it alone is wrong, the dip is steady as it is."""
        if not PROPER[rivals].any():
            return math.inf
        if not self._pairs:
            return 1.0
        index = rivals[PROPER[rivals]][0]
        given, turned = (self._downward(AXES[i], field.offset[index]) for i in (0, index))
        floor = 0.01 * abs(given.mean())
        return float((turned.std() + floor) / (given.std() + floor))

    def _mag_finding(self, field: Fit, index: int) -> Finding:
        cause = "the motion shows that the magnetometer's axes do not match the IMU's"
        mend = AXES[index].T
        if self._pairs and self._downward(AXES[index], field.offset[index]).mean() < 0.0:
            mend = -mend
        if self._parameters.mag_mounting_rpy_rad is not None:
            fix = (
                "correct its mounting (mag_mounting_rpy_rad, or TF) or mag_axes: the IMU's x, y"
                f' and z now receive the components "{axes_text(mend.T)}"'
            )
            return Finding("mag_axes", "error", cause, fix)
        mend = mend @ np.reshape(axes_matrix(self._parameters.mag_axes), (3, 3))
        # The motion cannot tell a field from its negative. Only the hemisphere can.
        north, south = axes_text(mend), axes_text(-mend)
        fix = f'set mag_axes to "{north}" (south of the magnetic equator, "{south}")'
        return Finding("mag_axes", "error", cause, fix, setting=("mag_axes", north))

    def _mounting(self, field: Fit, turning: Turning) -> Finding | None:
        """A magnetometer that sits at an angle which no swap of axes corrects."""
        least = field.misfit.min()
        if least < 0.04 or field.angle_rad < 6.0 or field.windows < 4:
            return None
        matrix, misfit = turning.free_fit()
        if not misfit < min(0.06, least / 3.0):
            return None
        u, sizes, vt = np.linalg.svd(matrix)
        turn = u @ vt
        if sizes[0] > 1.25 or sizes[2] < 0.8 or np.linalg.det(turn) < 0.0:
            return None
        nearest = (AXES[PROPER] * turn).sum(axis=(1, 2)).max()  # 1 + 2 cos(angle)
        if nearest > 1.0 + 2.0 * math.cos(math.radians(15.0)):
            return None
        vector = np.array(so3.log(so3.from_matrix(as_mat3(turn.T))))
        angle = float(np.linalg.norm(vector))
        axis = ", ".join(f"{round(x, 1) + 0.0:g}" for x in vector / angle)
        cause = (
            "the motion shows that the magnetometer's axes are turned against the IMU's,"
            f" by about {math.degrees(angle):.0f} deg around ({axis})"
        )
        return Finding("mag_axes", "error", cause, "set mag_mounting_rpy_rad, or give it by TF")
