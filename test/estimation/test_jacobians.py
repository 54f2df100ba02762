"""Each measurement's Jacobian, and the interval's, against finite differences."""

import numpy as np
import pytest
from mfd_attitude_estimator.estimation.aiding import (
    evidence,
    gnss,
    heading_search,
    odometry,
    rotor_drag,
    wheeled,
    yaw_rate,
    zero_rate,
)
from mfd_attitude_estimator.estimation.aiding.magnetometer import hypotheses as field
from mfd_attitude_estimator.estimation.aiding.magnetometer import model
from mfd_attitude_estimator.estimation.core import interval as intervals
from mfd_attitude_estimator.estimation.core import layout, strapdown
from mfd_attitude_estimator.estimation.core.inertial import calibrate
from mfd_attitude_estimator.estimation.core.layout import BIAS, HARD_IRON, RESIDUAL, SIZE
from mfd_attitude_estimator.estimation.core.prediction import Step, VelocityChange
from mfd_attitude_estimator.estimation.state import new_state
from scipy.spatial.transform import Rotation

from mfd_attitude_estimator import Parameters
from mfd_attitude_estimator.estimation.settings import settings_of
from mfd_attitude_estimator.estimation.tuning import Tuning
from mfd_attitude_estimator.maths.vectors import as_mat3

LEVEL_FROM_GYRO = Rotation.from_rotvec([0.4, -0.7, 1.1])
HEADING_RAD = 0.8
UP = np.array([0.0, 0.0, 1.0])
READING_RAD_S = (0.3, -0.2, 0.5)


def slopes(function, size=SIZE):
    steps = 1e-6 * np.eye(size)
    return np.transpose([np.subtract(function(x), function(-x)) / 2e-6 for x in steps])


def about_z(angle):
    return Rotation.from_rotvec(angle * UP)


def in_gyro(*level):
    return tuple(LEVEL_FROM_GYRO.inv().apply(level))


@pytest.fixture(scope="module")
def corrected():
    """Gives the state whose nominal values have been corrected by the error `x`."""
    state = new_state(settings_of(Parameters()), Tuning())

    def by(x):
        inertial = state.inertial
        tilt = Rotation.from_rotvec([x[0], x[1], 0.0])
        inertial.level_from_gyro = tuple((tilt * LEVEL_FROM_GYRO).as_quat())
        inertial.world_from_level = tuple(about_z(HEADING_RAD + x[2]).as_quat())
        inertial.nominal = x.tolist()
        state.strapdown = strapdown.Strapdown()
        calibrate(inertial, state.strapdown, state.settings, 1.0)
        return state

    return by


def assert_follows(measure, columns=slice(None)):
    """A change of velocity gains what its Jacobian says when the errors are corrected."""
    stated = measure(np.zeros(SIZE)).jacobian[0]
    found = slopes(lambda x: measure(x).residual_m_s[:2])
    assert stated[:, columns] == pytest.approx(found[:, columns], abs=1e-5)
    assert np.abs(found).max() > 0.1


def assert_explains(measure, tolerance=1e-6):
    """A residual loses what its Jacobian says when the errors are corrected."""
    stated = np.zeros((1, 3, SIZE))
    measure(np.zeros(SIZE), stated)
    found = -slopes(lambda x: measure(x, np.zeros_like(stated)))
    assert stated[0] == pytest.approx(found, abs=tolerance)
    assert np.abs(found).max() > 0.1


def test_odometry(corrected):
    def measure(x):
        state, out = corrected(x), VelocityChange()
        track = state.odometry
        track.before.measured_m_s = track.steady_m_s = in_gyro(3.0, 1.0, 0.0)
        track.before.sensitivity, track.now.sensitivity = in_gyro(-1, 3, 0), in_gyro(-2.5, 4, 0)
        track.now.measured_m_s, track.now.integrated_m_s = in_gyro(4, 2.5, 0), in_gyro(1, 1.4, 9.8)
        track.now.variance = 1e-12
        odometry.measurement(track, state.inertial, Step(span_s=1.0), out)
        return out

    assert_follows(measure)


def test_gnss(corrected):
    def measure(x):
        state, out = corrected(x), VelocityChange()
        track = state.gnss.track
        track.before.measured_m_s = track.steady_m_s = (3.0, 1.0, 0.0)
        track.now.measured_m_s, track.now.integrated_m_s = (4.0, 2.5, 0.0), in_gyro(1, 1.4, 9.8)
        track.now.sensitivity, track.now.variance = in_gyro(0.7, -1.2, 0.3), 1e-12
        gnss.measurement(state.gnss, state.inertial, Step(span_s=1.0), out)
        return out

    assert_follows(measure)


@pytest.mark.parametrize("heading_rad", [0.0, 2.0, np.pi])
def test_the_heading_search_is_linear_at_any_heading(heading_rad):
    transition, change = np.zeros((1, layout.MOVING, SIZE)), (1.0, -2.5, 0.0)
    heading_search.set_change(transition, 0, change)
    rows = transition[0, RESIDUAL : RESIDUAL + 2, [heading_search.COSINE, heading_search.SINE]].T
    lost = about_z(-heading_rad).apply(change)[:2]
    assert rows @ [np.cos(heading_rad), np.sin(heading_rad)] == pytest.approx(-lost)


def test_rotor_drag(corrected):
    drag = rotor_drag.RotorDrag(side=(1.0, 0.0, 0.0))
    drag.force_before, drag.force = in_gyro(1.0, -0.5, 9.5), in_gyro(-2.0, 1.5, 10.5)
    drag.attitude_before, drag.attitude = (
        as_mat3((LEVEL_FROM_GYRO.inv() * Rotation.from_rotvec(lean)).as_matrix())
        for lean in ([0.1, 0.2, 0.0], [-0.2, -0.1, 0.6])
    )

    def measure(x):
        out, step, t = VelocityChange(), Step(1.0, 1.0), Tuning(drag_shake=1e-6, drag_misfit=0.0)
        rotor_drag.measurement(drag, corrected(x).inertial, step, t, out)
        return out

    assert_follows(measure, slice(BIAS, None))  # the tilt's part is in the interval's Jacobian


def test_zero_rate(corrected):
    def measure(x, jacobian):
        rate = strapdown.corrected_rate(corrected(x).strapdown, (0.0, 0.0, 0.0))
        return zero_rate.measurement(rate, jacobian)

    assert_explains(measure)


def test_the_rate_of_a_vehicle_on_the_ground(corrected):
    def measure(x, jacobian):
        rate = strapdown.corrected_rate(corrected(x).strapdown, (0.0, 0.0, 0.0))
        return wheeled.measurement(rate, as_mat3(LEVEL_FROM_GYRO.as_matrix()), jacobian)

    assert_explains(measure)


def test_yaw_rate(corrected):
    axis = np.array([0.36, -0.48, 0.8])

    def measure(x, jacobian):
        rate = strapdown.corrected_rate(corrected(x).strapdown, tuple(0.7 * axis))
        mean = yaw_rate.YawRate(1, 0.7, axis @ rate)
        return yaw_rate.measurement(mean, x[layout.TURN_GAIN], tuple(axis), jacobian)

    assert_explains(measure)


def test_evidence_of_a_field_with_iron_that_was_read_a_while_ago(corrected):
    reference, gyro_from_body = np.array([0.6, 0.0, -0.8]), Rotation.from_rotvec([1.0, 0.2, -0.4])
    level_from_body = LEVEL_FROM_GYRO * gyro_from_body
    body, age_s = (about_z(HEADING_RAD) * level_from_body).inv().apply(reference), 0.4

    def measure(x, jacobian):
        inertial, heard = corrected(x).inertial, evidence.Evidence()
        inertial.drift[0, :, BIAS : BIAS + 3] = -level_from_body.as_matrix()  # over one second
        then = gyro_from_body * Rotation.from_rotvec(age_s * x[BIAS : BIAS + 3])
        seen = then.apply(body - x[HARD_IRON : HARD_IRON + 3])
        seen = tuple(seen / np.linalg.norm(seen))
        evidence.add(heard, *evidence.of_direction(tuple(reference), seen, 4.0), 5.0 - age_s, 1.0)
        heard.iron = as_mat3(2 * 4.0 * gyro_from_body.as_matrix())
        heard.field = seen
        residual, _, _ = evidence.measurement(heard, inertial, 5.0, 1.0, jacobian)
        return residual

    assert_explains(measure, 1e-5)


def test_the_field_s_reading():
    reference, rate = np.array([0.1, 0.4, -0.9]), np.array(READING_RAD_S)

    def reading(x):
        late = Rotation.from_rotvec(x[field.DELAY] * rate)
        outside = reference + x[field.FIELD :][:3] + x[field.DISTURBANCE :][:3]
        return late.apply(outside) + LEVEL_FROM_GYRO.apply(x[field.IRON :][:3])

    step = model.FieldStep(attitude=as_mat3(LEVEL_FROM_GYRO.as_matrix()), rate_rad_s=READING_RAD_S)
    stated = np.zeros((1, 3, field.SIZE))
    model.measurement(step, tuple(reference), stated)
    assert stated[0] == pytest.approx(slopes(reading, field.SIZE), abs=1e-6)


def test_the_field_s_transition(corrected):
    compass = corrected(np.zeros(SIZE)).compass
    bank, start = compass.bank, np.random.default_rng(0).normal(0.0, 0.3, field.SIZE)
    step = model.FieldStep(span_s=1.0, swept_up_s=(0.36, -0.48, 0.8), yaw_rad=0.7)

    def moved(x):
        bank.mean[0, 0] = start + x
        model.set_model(bank, 0, compass.regimes[0], step)
        return (bank.transition[0] @ bank.mean[0, 0] + bank.offset[0, 0])[:2]

    found = slopes(moved, field.SIZE)
    assert bank.transition[0, :2] == pytest.approx(found, abs=1e-5)


def test_the_interval(corrected):
    """A second of turning at a radian a second, with a force that stays near the vertical."""
    dt, per_slice, rate = 1 / 160, 20, np.array([0.5, -0.4, 0.8])
    middles = LEVEL_FROM_GYRO * Rotation.from_rotvec(np.outer((np.arange(160) + 0.5) * dt, rate))
    forces = middles.inv().apply([0.8, -0.5, 9.8]).tolist()

    def summed(x):
        state = corrected(x)
        imu, interval = state.strapdown, state.interval
        level = Rotation.from_quat(state.inertial.level_from_gyro)
        intervals.begin(interval, imu)
        for k, force in enumerate(forces):
            strapdown.integrate(imu, strapdown.corrected_rate(imu, rate.tolist()), force, True, dt)
            if (k + 1) % per_slice == 0:
                intervals.add_slice(interval, imu, as_mat3(level.as_matrix()), dt)
                strapdown.begin_slice(imu)
        attitude = about_z(x[2]) * level * Rotation.from_quat(imu.gyro_from_body)
        turn = (attitude * (LEVEL_FROM_GYRO * Rotation.from_rotvec(rate)).inv()).as_rotvec()
        speed, distance = level.apply([imu.velocity_m_s, interval.position_m])[:, :2]
        return np.concatenate([turn, speed, distance])

    found = slopes(summed)
    summed(np.zeros(SIZE))
    stated = corrected(np.zeros(SIZE)).interval.jacobian[0, : intervals.ROWS]
    # The level frame keeps the gyro's heading, so a drift about the vertical turns the level force.
    # The models of motion absorb that. It is a tenth of the size here, and the Jacobian omits it.
    assert stated[:3] == pytest.approx(found[:3], abs=2e-3)
    assert stated[3:, :BIAS] == pytest.approx(found[3:, :BIAS], abs=1e-3)
    assert stated[3:, layout.ACCEL_BIAS :] == pytest.approx(
        found[3:, layout.ACCEL_BIAS :], abs=0.02
    )
    assert np.abs(stated[3:] - found[3:]).max() < 0.1 * np.abs(found[3:, BIAS:]).max()
