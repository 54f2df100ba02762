"""A stored paper.yaml runs the paper's filter alone, with the numbers of commit 0493fc0."""

import numpy as np
import pytest
import yaml
from scipy.spatial.transform import Rotation

from mfd_attitude_estimator import Estimator, Parameters, estimate

NOISE = (0.3, 0.0, 0.0, 0.0, 0.01, 0.0, 0.0, 0.0, 0.01)
# On top of paper.yaml. The second has every setting of docs/theory.md, "In the node".
CHANGES = {
    "as_shipped": {},
    "joint": {
        "filter": "fnf_l",
        "joint_update": True,
        "initial_fisher_parameter": (1.0, 0.0, 0.0, 0.0, -1.0, 0.0, 0.0, 0.0, -1.0),
        "gyro_noise_matrix": (0.05, 0.0, 0.0, 0.0, 0.01, 0.0, 0.0, 0.0, 0.02),
        "sun_reference": (1.0, 0.0, 0.0),
        "mag_reference": (0.0, 20e-6, -45e-6),
        "accel_scale": 1.0,
        "sun_covariance": NOISE,
        "mag_covariance": NOISE,
        "accel_covariance": NOISE,
    },
}


def over_arrays(rows, parameters, smooth=False):
    t, gyro, accel, mag, sun = rows[:, 0], *np.split(rows[:, 1:], 4, axis=1)
    aids = {"sun": (t[::5], sun[::5])} if parameters.sun_reference else {}
    result = estimate(t, gyro, accel, mag, smooth=smooth, parameters=parameters, **aids)
    return result.quaternion_xyzw, result.covariance


def smoothed(rows, parameters):
    return over_arrays(rows, parameters, smooth=True)


def streamed(rows, parameters):
    estimator, estimates = Estimator(parameters), []
    for k, row in enumerate(rows):
        t, (gyro, accel, mag, sun) = row[0], np.split(row[1:], 4)
        estimator.add_mag(t, mag)
        if parameters.sun_reference and k % 5 == 0:
            estimator.add_sun(t, sun)
        estimates.append(estimator.add_imu(t, gyro, accel))
    return [np.array([getattr(e, n) for e in estimates]) for n in ("quaternion_xyzw", "covariance")]


@pytest.mark.parametrize("way", [over_arrays, smoothed, streamed])
@pytest.mark.parametrize("case", CHANGES)
def test_the_numbers(data, settings_in, case, way):
    rows, expected = (
        np.loadtxt(data / "0493fc0" / f"paper_{name}.csv", delimiter=",")
        for name in ("input", f"output_{case}")
    )
    parameters = Parameters(**settings_in("config/paper.yaml") | CHANGES[case])
    quaternions, covariances = (each[::5] for each in way(rows, parameters))
    apart = Rotation.from_quat(quaternions) * Rotation.from_quat(expected[:, :4]).inv()
    assert apart.magnitude().max() < 1e-7
    np.testing.assert_allclose(covariances.reshape(-1, 9), expected[:, 4:], rtol=1e-6, atol=1e-9)


def test_todays_file_has_the_same_settings(data, settings_in):
    shipped = yaml.safe_load((data.parents[2] / "config" / "paper.yaml").read_text())
    stored = settings_in("config/paper.yaml")
    assert Parameters(**shipped["/**"]["ros__parameters"]) == Parameters(**stored)
