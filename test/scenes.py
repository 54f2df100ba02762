"""Small simulated inputs with a known answer, for tests of the estimator."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from mfd_attitude_estimator import Estimator, Parameters, estimate

FIELD = np.array([0.0, 20e-6, -45e-6])
GRAVITY = np.array([0.0, 0.0, 9.81])


@dataclass
class Scene:
    t: np.ndarray
    gyro: np.ndarray
    accel: np.ndarray
    mag: np.ndarray
    truth: Rotation

    def __getitem__(self, keep):
        return Scene(
            self.t[keep], self.gyro[keep], self.accel[keep], self.mag[keep], self.truth[keep]
        )

    def between(self, start, end=np.inf):
        return (self.t >= start) & (self.t < end)

    def but(self, **changes):
        return replace(self, **changes)

    def run(self, smooth=False, use_mag=True, **settings):
        mag = self.mag if use_mag else None
        parameters = Parameters(**settings)
        return estimate(self.t, self.gyro, self.accel, mag, smooth=smooth, parameters=parameters)

    def stream(self, estimator=None, before=None, use_mag=True, arrival=None):
        """One sample at a time. `before(k)` feeds anything else."""
        estimator = estimator or Estimator()
        rows = []
        for k, t in enumerate(self.t):
            if before:
                before(k)
            if use_mag:
                estimator.add_mag(t, self.mag[k])
            received = None if arrival is None else arrival[k]
            rows.append(estimator.add_imu(t, self.gyro[k], self.accel[k], received))
        return Streamed(*map(np.array, zip(*rows, strict=True)), estimator.findings)

    def error(self, result):
        """The rotation vector from the estimate to the truth, about the world's axes."""
        return (self.truth * Rotation.from_quat(result.quaternion_xyzw).inv()).as_rotvec()

    def error_deg(self, result):
        return np.degrees(np.linalg.norm(self.error(result), axis=1))

    def tilt_deg(self, result):
        up = (self.truth * Rotation.from_quat(result.quaternion_xyzw).inv()).apply([0.0, 0.0, 1.0])
        return np.degrees(np.arccos(up[:, 2].clip(-1, 1)))

    def tilt_inside(self, result):
        """Whether the tilt's error lies inside its 95% bound."""
        up = (
            (self.truth * Rotation.from_quat(result.quaternion_xyzw).inv()).inv().apply([0, 0, 1.0])
        )
        tilt = np.column_stack([up[:, 1], -up[:, 0]])
        inverse = np.linalg.inv(result.covariance[:, :2, :2])
        return np.einsum("ni,nij,nj->n", tilt, inverse, tilt) < 5.991


@dataclass
class Streamed:
    t: np.ndarray
    quaternion_xyzw: np.ndarray
    covariance: np.ndarray
    gyro_bias: np.ndarray
    findings: list


def scene(seconds, rate=(0.0, 0.0, 0.0), start=None, bias=(0.0, 0.0, 0.0), hz=100, seed=0, noise=1):
    """A body that turns on the spot at `rate` (a constant, or a function of time), in rad/s."""
    rng = np.random.default_rng(seed)
    t = np.arange(round(seconds * hz)) / hz
    start = Rotation.identity() if start is None else start
    if callable(rate):
        rates = np.array(rate(t), dtype=float).T
        turns = Rotation.from_rotvec(rates / hz).as_matrix()
        matrices = [start.as_matrix()]
        for turn in turns[1:]:
            matrices.append(matrices[-1] @ turn)
        truth = Rotation.from_matrix(matrices)
    else:
        rates = np.tile(np.array(rate, dtype=float), (len(t), 1))
        truth = start * Rotation.from_rotvec(rates * t[:, None])

    def white(sigma):
        return rng.normal(0.0, sigma * noise, (len(t), 3))

    accel, mag = truth.inv().apply(GRAVITY), truth.inv().apply(FIELD)
    return Scene(t, rates + bias + white(0.002), accel + white(0.03), mag + white(0.3e-6), truth)


def tumble(t):
    return 1.1 * np.sin(0.9 * t + 1), 1.3 * np.cos(0.6 * t), 0.4 + 0.8 * np.sin(0.4 * t)


def codes(result):
    return [finding.code for finding in result.findings]


def complaints(result):
    return [finding.code for finding in result.findings if finding.level != "info"]


def sigma_deg(result, axis):
    return np.degrees(np.sqrt(result.covariance[:, axis, axis]))
