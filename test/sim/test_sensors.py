import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mfd_attitude_estimator.sim import sensors
from mfd_attitude_estimator.sim.sensors import Sensors

TURNED = Rotation.from_euler("xyz", [0.3, -1.1, 2.0])
QUATERNION = tuple(TURNED.as_quat())


def test_perfect_sensors_see_the_world_from_the_body():
    perfect = Sensors(seed=1, noise_scale=0.0)
    assert perfect.imu((1.0, 2.0, 3.0), (4.0, 5.0, 6.0), 0.01) == ((1, 2, 3), (4, 5, 6))
    assert TURNED.apply(perfect.field_t(QUATERNION)) == pytest.approx([0, 20e-6, -45e-6])
    assert TURNED.apply(perfect.sun(QUATERNION)) == pytest.approx(sensors.SUN_WORLD)


@pytest.mark.parametrize("dt_s", [0.01, 0.001])
def test_white_noise_has_its_density_at_any_rate(dt_s):
    cheap = Sensors(seed=2)
    readings = np.array([cheap.imu((0, 0, 0), (0, 0, 9.81), dt_s) for _ in range(3000)])
    gyro, accel = readings.std(axis=0) * np.sqrt(dt_s)
    assert gyro == pytest.approx([2e-4] * 3, rel=0.06)
    assert accel == pytest.approx([4e-3] * 3, rel=0.06)
    assert readings[:, 0].mean(axis=0) == pytest.approx(cheap.gyro_bias_rad_s, abs=5e-4)


def test_the_gyro_bias_is_about_a_degree_a_second_and_differs_by_seed():
    biases = np.array([Sensors(seed).gyro_bias_rad_s for seed in range(300)])
    assert biases.std(axis=0) == pytest.approx([0.02] * 3, rel=0.15)


def test_the_vectors_scatter_as_stated():
    cheap = Sensors(seed=3)
    fields = np.array([cheap.field_t(QUATERNION) for _ in range(2000)])
    suns = TURNED.apply([cheap.sun(QUATERNION) for _ in range(2000)])
    assert fields.std(axis=0) == pytest.approx([0.6e-6] * 3, rel=0.06)
    assert np.linalg.norm(suns, axis=1) == pytest.approx(1.0)
    assert np.sqrt(np.mean((suns - sensors.SUN_WORLD) ** 2) * 3 / 2) == pytest.approx(
        0.02, rel=0.06
    )
