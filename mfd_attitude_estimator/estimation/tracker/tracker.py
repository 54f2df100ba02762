"""The tracker: a nominal attitude and calibration, and a bank of error states around them.

The attitude is Rz(heading) exp(error) level_from_gyro gyro_from_body. The level frame takes the
corrections of tilt and keeps the gyro's own heading. So a correction of the heading, however large,
changes neither the velocities nor their covariance.
"""

from __future__ import annotations

import numpy as np

from ...diagnostics.accel_unit import G_M_S2
from ...maths import rotations, so3
from ...maths.so3 import IDENTITY, Quat
from ...maths.vectors import Array, Vec3, as_mat3, as_vec3
from .. import tuning
from ..imu.interval import Interval
from ..imu.strapdown import Calibration
from ..settings import Settings
from . import layout
from .average import Average
from .bank import Bank, Measurement, Step, tempered
from .health import Health
from .jacobians import Jacobians
from .layout import ATTITUDE, BIAS, CALIBRATION, HEADING, RESIDUAL, SCALE, SIZE, UNKNOWN
from .modes import Modes


class Tracker:
    interval: Interval  # of the update at hand
    jacobians: Jacobians
    changes: Array  # the chances of a change of mode, from row to column
    inflows: Array  # each column: where a mode comes from

    def __init__(self, settings: Settings) -> None:
        self.settings, self.modes = settings, Modes(settings)
        self.holds_bias, self._excited, self._excitation = False, Average(10), 0.0
        self.heading_rad, self.level_from_gyro = 0.0, IDENTITY
        self.level = np.eye(3)  # the same, as a matrix
        self.nominal = np.zeros(SIZE)  # of the calibration
        self.nominal[BIAS] = settings.parameters.initial_gyro_bias_rad_s
        self.feedback = np.zeros(SIZE)  # the last correction
        self.velocities = [RESIDUAL] if settings.models_motion else []  # that the IMU integrates
        self.step_s = 0.0  # between the middles of two intervals
        self.attitude_noise: Array = np.zeros(len(self.modes.names))  # rad^2/s, by mode
        self.shows_tilt = True  # the force does, but not in a fall or a rocket's boost
        self.like_bias: list[int] = []  # states that stand in for the bias about the vertical
        self.measured_change = 0.0  # (m/s)^2: of the velocity, as an aid has it
        self.glitch_variance = 0.0  # rad^2: of the heading, for a glitch that the tilt has shown
        # What the aids say of this interval.
        self.speed_chi_square = self.speed_m_s = 0.0
        self.heading_shown = 0.0  # from 0 to 1: how far one checks what else teaches of the heading

        # Each state's prior, and the time over which it returns to that.
        p = settings.parameters
        self.sigma, self.memory_s = np.zeros(SIZE), np.full(SIZE, np.inf)
        self.sigma[SCALE] = p.gyro_scale_sigma * tuning.SCALE_TERM_SHARE
        self.memory_s[SCALE] = tuning.CALIBRATION_MEMORY_S
        if settings.models_motion:
            self.sigma[layout.ACCEL_BIAS] = p.accel_bias_sigma_m_s2
            self.sigma[layout.ACCEL_DELAY] = tuning.ACCEL_DELAY_S
            self.memory_s[layout.ACCEL_BIAS] = tuning.ACCEL_BIAS_MEMORY_S
        self.is_constant = np.arange(SIZE) >= CALIBRATION.start
        self.bank = Bank(self.modes.fault.share, np.diag(self.sigma**2))

    # Each source adds the states that it needs.

    def add_states(self, sigma: float, count: int = 1, memory_s: float | None = None) -> slice:
        """Constants with a memory, or else states that a restart resets."""
        self.sigma = np.append(self.sigma, [sigma] * count)
        self.memory_s = np.append(self.memory_s, [memory_s or np.inf] * count)
        self.is_constant = np.append(self.is_constant, [memory_s is not None] * count)
        return self.bank.add_states(np.full(count, sigma**2))

    def add_velocity(self) -> slice:
        """A copy of the integrated level velocity, for one source to measure."""
        self.velocities.append(self.add_states(UNKNOWN, 2))
        return self.velocities[-1]

    def add_drift_modes(self) -> None:
        """In these, the error of a direction or an attitude lasts. They follow the others."""
        before, self.modes = self.modes.names, Modes(self.settings, has_drift=True)
        added = [before.index((motion, "good")) for motion, _ in self.modes.names[len(before) :]]
        self.bank.copy_modes(added, tuning.FAULTS["drift"].share)
        self.attitude_noise = np.append(self.attitude_noise, self.attitude_noise[added])

    # One update

    def linearize(self) -> None:
        self.jacobians = Jacobians(self.interval, self.level, self.bias_variance, self.bank.size)

    @property
    def yaw_rate_rad_s(self) -> float:
        return float(self.level[2] @ self.interval.mean_rate)

    @property
    def yaw_square(self) -> float:
        """(rad/s)^2: the mean square of the rate about the vertical."""
        rates = self.interval.part_rates @ self.level[2]
        return float(rates @ rates) / len(rates)

    @property
    def rocking_square(self) -> float:
        """(rad/s)^2: the mean square of the rate about the level axes."""
        return max(self.interval.rate_square - self.yaw_square, 0.0)

    def expected_noise(self) -> float:
        """rad^2/s: of the attitude, as the modes now stand."""
        return float(self.bank.probability @ self.attitude_noise)

    def predict(self, step: Step) -> None:
        self.bank.predict(self.changes, step)
        # A bias about the vertical shows once that swings in the body, or a measured speed changes.
        up, speed = self.up_body, self.speed_m_s / G_M_S2
        mean = self._excited.add(np.array([*up, speed, 1.0 + speed**2]), self.interval.span_s)
        self._excitation = max(mean[-1] - mean[:-1] @ mean[:-1], 0.0)

    def fuse(self, m: Measurement, health: Health | float = 1.0) -> Array:
        """Correct by a measurement. Returns each mode's log likelihood, for `weigh`."""
        if self.holds_bias:
            held = np.eye(self.bank.size)[BIAS]
            others = held[:0] if m.spared is None else m.spared[~m.spared[:, BIAS].any(axis=1)]
            m = m._replace(spared=np.concatenate([others, held]))
        return self.bank.fuse(m, health)

    def about_vertical(self) -> Array:
        """The heading and the bias about the vertical, as rows. No level velocity shows them."""
        rows = np.eye(self.bank.size)[[HEADING, HEADING, *self.like_bias]]
        shown = self._excitation * (1.0 + self.bias_variance / tuning.SLOW_RAD_S**2)
        share = (1.0 - self.heading_shown) / (1.0 + (shown / tuning.EXCITING_RAD**2) ** 2)
        rows[1, HEADING], rows[1, BIAS] = 0.0, rotations.unit(self.up_body)
        rows[1:] *= share
        return rows

    def weigh(self, log_likelihood: Array) -> None:
        power = tempered(tuning.TEMPERING, self.interval.span_s)
        self.bank.weigh(log_likelihood * (power if self.settings.models_motion else 1.0))

    def charge(self, nats_s: float, *names: str) -> None:
        """Make the modes with these motions or faults less likely."""
        self.bank.weigh(-nats_s * min(self.interval.span_s, 1.0) * self.modes.mask(*names))

    def probability(self, *names: str) -> float:
        return float(self.bank.probability @ self.modes.mask(*names))

    def feed_back(self, with_calibration: bool = True) -> None:
        """Move the mixture's mean error into the nominal state."""
        self.bank.merge()
        change = np.zeros(self.bank.size)
        change[ATTITUDE] = self.bank.merged_mean[ATTITUDE]
        if with_calibration:
            change[CALIBRATION] = self.bank.merged_mean[CALIBRATION]
        if self.holds_bias:
            change[BIAS] = 0.0
        self.move(change)

    def move(self, change: Array) -> None:
        """The nominal state takes these errors."""
        x, y, z = change[ATTITUDE].tolist()
        if self.settings.has_gravity:
            self.heading_rad, z = self.heading_rad + z, 0.0
        self.set_level(so3.multiply(so3.exp((x, y, z)), self.level_from_gyro))
        self.nominal[CALIBRATION] += change[CALIBRATION]
        self.feedback = self.feedback + change[:SIZE]
        self.bank.shift(change)

    def set_heading(self, turn_rad: float, variance: float) -> None:
        """Turn about the vertical, to a heading that is independent of all else."""
        bank, change = self.bank, np.eye(self.bank.size)[HEADING]
        self.move(change * turn_rad)
        bank.mean[:, HEADING] = bank.covariance[:, HEADING] = bank.covariance[:, :, HEADING] = 0.0
        bank.covariance[:, HEADING, HEADING] = variance
        bank.merge()

    def set_level(self, level_from_gyro: Quat) -> None:
        self.level_from_gyro = so3.normalized(level_from_gyro)
        self.level = np.array(so3.to_matrix(self.level_from_gyro)).reshape(3, 3)

    # What it knows

    @property
    def world_from_gyro(self) -> Quat:
        return so3.multiply(so3.exp((0.0, 0.0, self.heading_rad)), self.level_from_gyro)

    @property
    def world_from_level(self) -> Array:
        return np.array(so3.to_matrix(so3.exp((0.0, 0.0, self.heading_rad)))).reshape(3, 3)

    @property
    def up_body(self) -> Array:
        """The vertical's mean over the interval."""
        return np.asarray(self.level[2] @ self.interval.mean_attitude)

    @property
    def bias_variance(self) -> float:
        """(rad/s)^2: the mean over the axes."""
        return float(self.bank.merged_covariance[BIAS, BIAS].trace() / 3)

    @property
    def vertical_bias_variance(self) -> float:
        up = self.up_body
        return float(up @ self.bank.merged_covariance[BIAS, BIAS] @ up)

    @property
    def bias_sigma_rad_s(self) -> Vec3:
        return as_vec3(np.sqrt(abs(self.bank.merged_covariance.diagonal()[BIAS])))

    def calibration(self, earth_rate_body: Array) -> Calibration:
        """rate = (I + S) (reading - bias) - the Earth's rate."""
        gain = np.eye(3) + self.nominal[SCALE].reshape(3, 3).T
        offset, bias = gain @ self.nominal[BIAS] + earth_rate_body, self.nominal[layout.ACCEL_BIAS]
        return Calibration(
            as_mat3(gain), as_vec3(offset), as_vec3(bias), float(self.nominal[layout.ACCEL_DELAY])
        )

    def is_sound(self) -> bool:
        """Corrupt input can break the numbers, or teach errors that no gyro has."""
        variances, errors = self.bank.merged_covariance.diagonal(), self.nominal[CALIBRATION]
        is_finite = abs(self.bank.merged_mean).max() < 1e7 and variances.max() < 1e12
        return bool(is_finite and variances[ATTITUDE].min() > 0.0 and errors @ errors < 4)
