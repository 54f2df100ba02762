import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from mfd_attitude_estimator.maths import so3
from mfd_attitude_estimator.sim.pendulum import Pendulum


def test_follows_eulers_equations_under_a_torque():
    torque, gravity = np.array([0.2, -0.1, 0.3]), np.array([0.0, 0.0, -9.81])
    inertia = np.array([0.13, 0.28, 0.17])

    def slope(_, state):
        attitude, rate = state[:9].reshape(3, 3), state[9:]
        moment = np.cross([0, 0, 0.3], attitude.T @ gravity) + torque
        spin = (moment - np.cross(rate, inertia * rate)) / inertia
        return np.r_[np.cross(attitude, rate).ravel(), spin]

    start = np.r_[np.eye(3).ravel(), [4.14] * 3]
    end = solve_ivp(slope, (0, 1), start, rtol=1e-10, atol=1e-10).y[:, -1]
    pendulum = Pendulum(gravity_world=tuple(gravity))
    for _ in range(50):
        pendulum.step(0.02, tuple(torque))
    assert Rotation.from_quat(pendulum.attitude).as_matrix().ravel() == pytest.approx(
        end[:9], abs=2e-3
    )
    assert pendulum.rate_body == pytest.approx(end[9:], abs=1e-2)


def test_keeps_energy_and_vertical_momentum_for_a_minute():
    pendulum = Pendulum()
    energy, momentum = pendulum.energy_j(), pendulum.momentum_body()[2]
    rates = []
    for _ in range(3000):
        pendulum.step(0.02)
        rates.append(np.linalg.norm(pendulum.rate_body))
        assert abs(pendulum.energy_j() - energy) < 1e-3
    vertical = so3.rotate(pendulum.attitude, pendulum.momentum_body())[2]
    assert vertical == pytest.approx(momentum, abs=1e-10)
    assert np.mean(rates) == pytest.approx(5.88, abs=0.1)


def test_the_returned_rate_makes_the_same_turn():
    pendulum = Pendulum()
    turn = Rotation.from_rotvec(0.05 * np.array(pendulum.step(0.05)))
    assert (turn.inv() * Rotation.from_quat(pendulum.attitude)).magnitude() < 1e-12
