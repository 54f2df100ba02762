"""The tracker: a nominal attitude and calibration, and a bank of error states around them.

The attitude is Rz(heading) exp(error) level_from_gyro gyro_from_body. The level frame takes the
corrections of tilt and keeps the gyro's own heading. So a correction of the heading, however large,
changes neither the velocities nor their covariance.
"""

from __future__ import annotations

from collections import deque

import numpy as np

from ...diagnostics.accel_unit import G_M_S2
from ...maths import rotations, so3
from ...maths.so3 import IDENTITY, Quat
from ...maths.vectors import Array, Vec3, as_mat3, as_vec3
from .. import tuning
from ..imu.interval import Interval
from ..imu.strapdown import Calibration
from ..settings import Settings
from .average import Average
from .bank import Bank, Measurement, Step, changes_of, diagonal, tempered
from .health import Health
from .jacobians import Jacobians
from .layout import (
    ACCEL_BIAS,
    ACCEL_DELAY,
    ACCELERATION,
    ATTITUDE,
    BIAS,
    CALIBRATION,
    HEADING,
    RESIDUAL,
    SCALE,
    SIZE,
    TILT,
    UNKNOWN,
    VELOCITY,
)
from .modes import Modes


class Tracker:
    interval: Interval  # of the update at hand
    jacobians: Jacobians

    def __init__(self, settings: Settings) -> None:
        self.settings, self.modes = settings, Modes(settings)
        self.holds_bias, self._excited, self._excitation = False, Average(10), 0.0
        self.heading_rad, self.level_from_gyro = 0.0, IDENTITY
        self.level = np.eye(3)  # the same, as a matrix
        self.nominal = np.zeros(SIZE)  # of the calibration
        self.nominal[BIAS] = settings.parameters.initial_gyro_bias_rad_s
        self.feedback = np.zeros(SIZE)  # the last correction
        self.velocities = [RESIDUAL] if settings.models_motion else []  # that the IMU integrates
        self.step_s = self._last_span_s = 0.0  # between the middles of two intervals
        self.attitude_noise: Array = np.zeros(len(self.modes.names))  # rad^2/s, by mode
        self.shows_tilt = True  # the force does, but not in a fall or a rocket's boost
        self.like_bias: list[int] = []  # states that stand in for the bias about the vertical
        self.measured_change = 0.0  # (m/s)^2: of the velocity, as an aid has it
        self.glitch_variance = 0.0  # rad^2: of the heading, for a glitch that the tilt has shown
        self._jump_variance = 0.0  # (rad/s)^2: likewise of the bias about the vertical
        self.speed_chi_square = self.speed_m_s = 0.0  # what the aids say of this interval

        # Each state's prior, and the time over which it returns to that.
        p = settings.parameters
        self._sigma, self._memory_s = np.zeros(SIZE), np.full(SIZE, np.inf)
        self._sigma[SCALE] = p.gyro_scale_sigma * np.where(np.eye(3), 1, tuning.CROSS_AXIS).ravel()
        self._memory_s[SCALE] = tuning.CALIBRATION_MEMORY_S
        if settings.models_motion:
            self._sigma[ACCEL_BIAS] = p.accel_bias_sigma_m_s2
            self._sigma[ACCEL_DELAY] = tuning.ACCEL_DELAY_S
            self._memory_s[ACCEL_BIAS] = tuning.ACCEL_BIAS_MEMORY_S
        self._is_constant = np.arange(SIZE) >= CALIBRATION.start
        self._earlier_biases = deque([self.nominal[BIAS].copy()], 4)
        self._kept: tuple[Array, Array] | None = None
        self.bank = Bank(self.modes.fault.share, np.diag(self._sigma**2))
        self._motion_shares: Array = np.zeros(len(self.modes.motions))

    # Each source adds the states that it needs.

    def add_states(self, sigma: float, count: int = 1, memory_s: float | None = None) -> slice:
        """Constants with a memory, or else states that a restart resets."""
        self._sigma = np.append(self._sigma, [sigma] * count)
        self._memory_s = np.append(self._memory_s, [memory_s or np.inf] * count)
        self._is_constant = np.append(self._is_constant, [memory_s is not None] * count)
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

    # Starting

    def forget(self, keeps_calibration: bool, keeps_bias: bool = True) -> None:
        """Prepare for `restart`. A bias that is kept without the rest counts only as a guess."""
        self._kept = (
            (self.bank.merged_mean, self.bank.merged_covariance) if keeps_calibration else None
        )
        if not keeps_calibration:
            given = self.settings.parameters.initial_gyro_bias_rad_s
            bias = self._earlier_biases[0] if keeps_bias else given
            bias = self.nominal[BIAS] if self.holds_bias else bias
            self.nominal = np.zeros(SIZE)
            self.nominal[BIAS] = bias
        if not keeps_bias:
            self._motion_shares = np.zeros(len(self.modes.motions))

    def remember_motion(self) -> None:
        """The kind of motion outlasts a restart, and so does the bias from before the loss."""
        self._motion_shares = np.bincount(self.modes.motion_index, self.bank.probability)
        self._earlier_biases.append(self.nominal[BIAS].copy())

    def restart(self, world_from_gyro: Quat, covariance: Array, was_given: bool) -> None:
        """From this attitude, with every mode open."""
        modes, interval, p = self.modes, self.interval, self.settings.parameters
        self.heading_rad, self._last_span_s = 0.0, interval.span_s
        self._vibration = interval.gyro_vibration
        self.set_level(world_from_gyro)
        shares = modes.fault.share + was_given * tuning.WRONG_START_SHARE * modes.mask("glitch")
        self.bank = bank = Bank(
            shares * (self._motion_shares[modes.motion_index] + 0.01), np.diag(self._sigma**2)
        )
        variances, rate = diagonal(bank.covariance), self.level @ interval.mean_rate
        # A level acceleration a makes the force stronger than gravity, and leans it by a / g.
        lean = min(max(interval.mean_force @ interval.mean_force / G_M_S2**2 - 1.0, 0.0), 1.0)
        if self._kept is None:
            variances[:, BIAS] = (modes.fault.bias[:, None] * p.gyro_bias_sigma_rad_s) ** 2
            # A steady rate beside a steady force as strong as gravity may be a very large bias.
            # That is seldom all about the vertical.
            noise = tuning.SIGNIFICANT * interval.gyro_vibration**2 + (0.5 * tuning.REST_RAD_S) ** 2
            unsteady = (
                interval.rate_scatter * interval.span_s / noise + (lean / tuning.ROCKING_RAD_S) ** 2
            )
            unsteady += 4 * interval.swing_square / (rate[TILT] @ rate[TILT] + 1e-12)
            large = modes.mask("jump") * modes.mask("still") / (1.0 + unsteady**4)
            large *= p.gyro_bias_sigma_rad_s > 0.0
            variances[:, BIAS] += 5 * (rate[TILT] @ rate[TILT]) * large[:, None]
            bank.weigh(np.log1p(3 * large))
        else:
            kept = np.flatnonzero(self._is_constant[: len(self._kept[0])])
            bank.mean[:, kept] = self._kept[0][kept]
            bank.covariance[:, kept[:, None], kept] = self._kept[1][kept[:, None], kept]
        bank.covariance[:, ATTITUDE, ATTITUDE] = covariance
        variances[:, TILT] += modes.mask("glitch")[:, None] * tuning.GLITCH_RAD**2
        if self.settings.models_motion:
            motion = modes.motion
            variances[:, RESIDUAL] = (4 * motion.vibration**2 / tuning.START_S)[:, None]
            variances[:, TILT] += (
                0.5 * lean * (not was_given) * modes.mask("aerobatic", "swaying", "drag")[:, None]
            )
            bank.weigh(-tuning.FIRST_PUSH_NATS * modes.mask("pushed"))
            variances[:, VELOCITY] = motion.first_speed_m_s[:, None] ** 2
            variances[:, ACCELERATION] = motion.accel_m_s2[:, None] ** 2
            variances[:, ACCEL_DELAY] += (self._kept is None) * (0.5 * interval.period_s) ** 2
        bank.merge()
        self.linearize()
        # A given heading is of the interval's start, and the gyro's errors have turned it since.
        since = np.eye(bank.size)
        since[HEADING] += self.jacobians.turn[HEADING] * self.settings.has_gravity
        bank.covariance = since @ bank.covariance @ since.T
        bank.merge()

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

    def imu_step(self) -> Step:
        """The step that the IMU's readings and errors give. The sources add their own parts."""
        self.linearize()
        interval, bank, s, j = self.interval, self.bank, self.settings, self.jacobians
        span_s, p = interval.span_s, s.parameters
        self.step_s, self._last_span_s = 0.5 * (self._last_span_s + span_s), span_s
        # A bias about the vertical shows once that swings in the body, or a measured speed changes.
        now = np.append(self.up_body, self.speed_m_s / G_M_S2)
        mean = self._excited.add(np.append(now, now @ now), span_s)
        self._excitation = max(
            mean[-1] - mean[:-1] @ mean[:-1] + 1.0 - self.up_body @ self.up_body, 0.0
        )
        kept = np.exp(-span_s / self._memory_s)
        step = bank.new_step(kept, self._sigma**2 * (1.0 - kept**2))
        step.offset[:, CALIBRATION] = (kept[:SIZE] - 1.0)[CALIBRATION] * self.nominal[CALIBRATION]
        step.transition[:, ATTITUDE] += j.turn
        glitch, jump = self._onsets()
        walk = (self.modes.fault.walk * s.gyro_bias_walk) ** 2 * span_s
        # A gyro rectifies vibration, so its bias may move when that passes its recent peak.
        vibration = interval.gyro_vibration
        rise = max(vibration - 2.0 * self._vibration, 0.0) * (s.gyro_bias_walk > 0)
        self._vibration = max(
            vibration, self._vibration * (1 - span_s / tuning.ACCEL_BIAS_MEMORY_S)
        )
        walk += (tuning.RECTIFICATION * rise) ** 2 / (
            1.0 + (2 * self.rocking_square**0.5 / tuning.ROCKING_RAD_S) ** 4
        )
        diagonal(step.noise)[:, BIAS] += walk[:, None]

        # Noise in the attitude leaks gravity into each velocity, already within the interval.
        self.attitude_noise = self._attitude_noise()
        spread, copies = np.eye(bank.size, 3), np.zeros((bank.size, 2))
        for states in self.velocities:
            copies[states] = np.eye(2)
            step.transition[:, states] += j.velocity
            step.offset[:, states] = self.level[:2] @ interval.mean_force * span_s
        spread += copies @ j.leak * (span_s * 2 / 3)
        shape = spread @ spread.T + copies @ copies.T * (j.leak[0, 1] * span_s) ** 2 / 45
        turn = self.attitude_noise * span_s + interval.missed_rad**2 + glitch
        step.noise[...] += turn[:, None, None] * shape
        blind_s = span_s - interval.felt_s
        velocity = max(p.accel_noise_density**2 * span_s, interval.white_walk(interval.force_body))
        velocity += tuning.ACCEL_JITTER**2 * interval.accel_walk
        step.noise[...] += copies @ copies.T * (velocity + G_M_S2 * blind_s**3 / span_s)
        level = np.eye(3) - np.outer(self.up_body, self.up_body)
        effect = step.transition[0, :, BIAS] @ level  # of a jump at the interval's start
        step.noise[:, BIAS, BIAS] += self._jump_variance * (np.eye(3) - level)
        step.noise[...] += (jump * (s.gyro_bias_walk > 0))[:, None, None] * (effect @ effect.T)
        # A glitch must not explain a heading that jumps, so the tilt must show it first.
        step.noise[:, HEADING, HEADING] += self.glitch_variance - glitch
        return step

    def _onsets(self) -> tuple[Array, Array]:
        """The variances of a glitch, where one begins, and of a jump of the bias about level axes.

        A gyro's errors are part of its readings, so calm readings hide neither.
        """
        modes, interval, rocking = self.modes, self.interval, self.rocking_square
        activity = (rocking + interval.gyro_walk / interval.span_s**2) / tuning.ROCKING_RAD_S**2
        rates = modes.rates * np.where(
            modes.into_glitch, min(activity + tuning.CALM_GLITCH, 1.0), 1.0
        )
        self._changes = changes_of(rates, interval.span_s)
        flows = self.bank.probability[:, None] * self._changes + 1e-300
        self.inflows = flows / flows.sum(axis=0)  # each column: where a mode comes from
        fresh = (self.inflows * modes.changes_fault).sum(axis=0)
        bias = self.bank.covariance[:, BIAS, BIAS]
        own = (diagonal(bias).sum(axis=1) - self.up_body @ bias @ self.up_body) / 2
        wanted = min(tuning.JUMP_SHARE * rocking, tuning.JUMP_RAD_S**2)
        wanted /= 1.0 + (rocking / (2 * tuning.SLOW_RAD_S) ** 2) ** 2
        jump = modes.mask("jump") * np.maximum(wanted - own, 0.0)
        return fresh * modes.mask("glitch") * tuning.GLITCH_RAD**2, jump

    def _attitude_noise(self) -> Array:
        """A gyro's errors are part of its readings, so calm or smooth readings err little."""
        interval, s, modes = self.interval, self.settings, self.modes
        jitter, rocking = interval.gyro_walk / interval.span_s, self.rocking_square
        noise = max(
            s.gyro_noise_density**2, interval.white_walk(interval.rate_body) / interval.span_s
        )
        noise += tuning.GYRO_JITTER**2 * jitter
        noise += (
            tuning.TURNING_NOISE**2 * interval.rate_square * (s.parameters.gyro_scale_sigma > 0)
        )
        roughness = rocking / (rocking + tuning.ROCKING_RAD_S**2 * 0.64)
        roughness *= (jitter / (jitter + tuning.POOR_JITTER**2)) ** 2
        return np.asarray(noise + modes.fault.noise**2 * roughness)

    def expected_noise(self) -> float:
        """rad^2/s: of the attitude, as the modes now stand."""
        return float(self.bank.probability @ self.attitude_noise)

    def predict(self, step: Step) -> None:
        self.bank.predict(self._changes, step)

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
        share = 1.0 / (1.0 + (shown / tuning.EXCITING_RAD**2) ** 2)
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
        tilt = self.bank.merged_mean[TILT]
        self.glitch_variance = self.probability("glitch") * float(2.0 * tilt @ (2.0 * tilt))
        level = self.level[TILT] @ self.interval.mean_attitude @ self.bank.merged_mean[BIAS]
        room = (
            tuning.JUMP_RAD_S**2
            - self.up_body @ self.bank.merged_covariance[BIAS, BIAS] @ self.up_body
        )
        self._jump_variance = max(min(2.0 * self.probability("jump") * (level @ level), room), 0.0)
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
    def bias_sigma_rad_s(self) -> Vec3:
        return as_vec3(np.sqrt(abs(self.bank.merged_covariance.diagonal()[BIAS])))

    def calibration(self, earth_rate_body: Array) -> Calibration:
        """rate = (I + S) (reading - bias) - the Earth's rate."""
        gain = np.eye(3) + self.nominal[SCALE].reshape(3, 3).T
        offset, bias = gain @ self.nominal[BIAS] + earth_rate_body, self.nominal[ACCEL_BIAS]
        return Calibration(
            as_mat3(gain), as_vec3(offset), as_vec3(bias), float(self.nominal[ACCEL_DELAY])
        )

    def is_sound(self) -> bool:
        """Corrupt input can break the numbers, or teach errors that no gyro has."""
        variances, errors = self.bank.merged_covariance.diagonal(), self.nominal[CALIBRATION]
        is_finite = abs(self.bank.merged_mean).max() < 1e7 and variances.max() < 1e12
        return bool(is_finite and variances[ATTITUDE].min() > 0.0 and errors @ errors < 4)
