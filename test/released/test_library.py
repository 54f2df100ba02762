"""`estimate`, `Estimator` and `Parameters`. Arguments are given by position and by name."""

import math

import numpy as np
import pytest
from motions import FIELD_T, GRAVITY, rest, tumble
from scipy.spatial.transform import Rotation

from mfd_attitude_estimator import Estimator, InputError, MatrixFisher, Parameters, estimate

MOTION = tumble(4)
STILL = (0.0, 0.0, 0.0)


def error_deg(quaternion_xyzw, truth):
    return np.degrees((Rotation.from_quat(quaternion_xyzw) * truth.inv()).magnitude())


@pytest.mark.parametrize("smooth", [False, True])
def test_estimate(smooth):
    m, count = MOTION, len(MOTION.t)
    result = estimate(m.t, m.gyro, m.accel, m.mag[::2], m.t[::2], smooth)
    np.testing.assert_allclose(result.t, m.t)
    assert result.quaternion_xyzw.shape == (count, 4)
    assert result.covariance.shape == (count, 3, 3)
    assert result.gyro_bias.shape == (count, 3)
    assert list(result.findings) == []
    assert error_deg(result.quaternion_xyzw, m.truth)[-1] < 3
    named = estimate(
        t=m.t, gyro=m.gyro, accel=m.accel, mag=m.mag[::2], mag_t=m.t[::2], smooth=smooth,
        parameters=Parameters(),
    )  # fmt: skip
    np.testing.assert_array_equal(named.quaternion_xyzw, result.quaternion_xyzw)


def test_an_unknown_heading_and_a_logged_finding(caplog):
    m = rest(4)
    result = estimate(m.t, m.gyro, m.accel / 9.81)
    assert result.covariance[-1, 2, 2] == pytest.approx(math.pi**2 / 3, rel=0.01)
    (finding,) = (f for f in result.findings if f.code == "accel_in_g")
    assert finding.level in ("info", "warning", "error")
    assert finding.fix and finding.cause in caplog.text


def test_one_sample_at_a_time_gives_the_numbers_of_estimate():
    m, parameters = MOTION, Parameters(filter="fnf_l")
    estimator = Estimator(parameters=parameters)
    for t, gyro, accel, field in zip(m.t, m.gyro, m.accel, m.mag, strict=True):
        estimator.add_mag(t=t, field=field)
        now = estimator.add_imu(t=t, gyro=gyro, accel=accel, arrival=None)
    result = estimate(m.t, m.gyro, m.accel, m.mag, parameters=parameters)
    for name in ("t", "quaternion_xyzw", "covariance", "gyro_bias"):
        np.testing.assert_allclose(getattr(now, name), getattr(result, name)[-1], atol=1e-8)
    assert error_deg(now.quaternion_xyzw, MatrixFisher(estimator.fisher_parameter()).mode()) < 10
    assert not estimator.at_rest
    assert list(estimator.findings) == []


TURNED = Rotation.from_euler("z", 1.0)
EAST_IN_BODY, FIELD_IN_BODY = TURNED.inv().apply([[1.0, 0.0, 0.0], FIELD_T])


@pytest.mark.parametrize("by_name", [False, True])
@pytest.mark.parametrize(
    ("source", "arguments"),
    [
        ("mag", {"field": FIELD_IN_BODY}),
        ("sun", {"direction": EAST_IN_BODY}),
        ("attitude", {"quaternion_xyzw": TURNED.as_quat()}),
        ("heading", {"yaw_rad": 1.0, "sigma_rad": 0.01}),
        ("heading", {"yaw_rad": 1.0}),
        ("velocity", {"velocity_base": STILL}),
        ("world_velocity", {"velocity_world": STILL}),
        ("yaw_rate", {"rate_rad_s": 0.0, "sigma_rad_s": 0.01}),
        ("yaw_rate", {"rate_rad_s": 0.0}),
    ],
)
def test_each_source(source, arguments, by_name):
    estimator = Estimator(Parameters(mag_mode="vector" if source == "mag" else "off"))
    if by_name:
        estimator.set_sun_reference(direction_world=(1.0, 0.0, 0.0))
        estimator.set_mag_reference(field_world=FIELD_T)
    else:
        estimator.set_sun_reference((1.0, 0.0, 0.0))
        estimator.set_mag_reference(FIELD_T)
    add = getattr(estimator, f"add_{source}")
    for t in np.arange(100) / 50:
        add(t=t, **arguments) if by_name else add(t, *arguments.values())
        now = estimator.add_imu(t, STILL, GRAVITY, t)
    shows_heading = source in ("mag", "sun", "attitude", "heading")
    assert error_deg(now.quaternion_xyzw, TURNED if shows_heading else Rotation.identity()) < 2
    assert {"imu", "mag", "sun", "attitude", "velocity", "heading"} <= set(estimator.status())
    status = estimator.status()[source]
    assert (status.state, status.received, status.skipped) == ("used", 100, 0)
    assert status.rate_hz == pytest.approx(50, rel=0.1)
    assert status.rejected_share < 0.5 and status.age_s < 0.5 and status.innovation < 0.1


def test_hold_bias_rest_and_reset():
    estimator, m = Estimator(), rest(8)
    samples = list(zip(m.t, m.gyro + 0.01, m.accel, strict=True))
    estimator.hold_bias()
    held = [estimator.add_imu(*sample) for sample in samples[:200]][-1]
    assert held.gyro_bias == pytest.approx(STILL, abs=1e-9)
    estimator.hold_bias(hold=False)
    learnt = [estimator.add_imu(*sample) for sample in samples[200:]][-1]
    assert learnt.gyro_bias == pytest.approx([0.01] * 3, abs=0.003)
    assert estimator.at_rest
    assert 0 < min(estimator.gyro_bias_sigma_rad_s) <= max(estimator.gyro_bias_sigma_rad_s) < 0.01
    estimator.reset()
    assert estimator.add_imu(8.0, STILL).gyro_bias == pytest.approx(STILL, abs=1e-9)


def test_only_a_wrong_shape_or_a_bad_parameter_is_refused():
    assert issubclass(InputError, ValueError)
    now = Estimator().add_imu(math.nan, (math.inf, 0.0, 0.0), (math.nan, 0.0, 0.0))
    assert np.isfinite(now.quaternion_xyzw).all()
    for refused in (
        lambda: Estimator().add_imu(0.0, (0.0, 0.0)),
        lambda: estimate(MOTION.t, MOTION.gyro[:, :2], MOTION.accel),
        lambda: Parameters(filter="kalman"),
        lambda: Estimator().reconfigure(Parameters(world_frame="ned")),
    ):
        with pytest.raises(InputError):
            refused()


def test_each_parameter_keeps_its_default_and_its_values_and_stays_live(declared, settings_in):
    texts = {"mag_axes": ["y,x,-z"], "date": ["2026-03-01T12:00"], "reject_outliers": [False]}
    for name, entry in declared["library"].items():
        default = getattr(Parameters(), name)
        if "default" in entry:
            assert np.array(default).tolist() == entry["default"], name
        values = texts.get(name) or entry.get("values") or entry.get("choices") or entry["range"]
        if name == "mag_soft_iron":
            values = [(bound * np.eye(3)).ravel().tolist() for bound in values]
        elif "length" in entry:
            values = [[bound] * entry["length"] for bound in values]
        place = {"latitude_deg": 0.0, "longitude_deg": 0.0} if name.endswith("tude_deg") else {}
        beside = settings_in(f"config/{entry['needs']}.yaml") if "needs" in entry else place
        for value in values:
            parameters = Parameters(**beside | {name: value})
            estimator = Estimator(None if entry.get("live") else parameters)
            estimator.reconfigure(parameters=parameters)
            assert np.array(getattr(estimator.parameters, name)).tolist() == value, name


def test_the_aids_of_estimate():
    m = rest(3)
    t = m.t[::5]

    def steady(value):
        return t, np.array([value] * len(t))

    def last(*field, parameters=None, **aids):
        result = estimate(m.t, m.gyro, m.accel, *field, parameters=parameters, **aids)
        return result.quaternion_xyzw[-1]

    still = {"velocity": steady(STILL), "world_velocity": steady(STILL), "yaw_rate": steady(0.0)}
    east, sideways = steady((1.0, 0.0, 0.0)), Rotation.from_euler("xyz", [0.0, 0.0, 1.5])
    mountings = steady((0.0, 0.0, 1.5))[1]
    whole_field = {"parameters": Parameters(mag_mode="vector"), "mag_reference": steady(FIELD_T)}
    for attitude in (
        last(heading=steady(1.0), **still),
        last(attitude=steady(TURNED.as_quat())),
        last(attitude=(*steady((TURNED * sideways).as_quat()), mountings)),
        last(sun=steady(EAST_IN_BODY), sun_reference=east),
        last(sun=(*steady(sideways.inv().apply(EAST_IN_BODY)), mountings), sun_reference=east),
        last(*steady(FIELD_IN_BODY)[::-1], **whole_field),
    ):
        assert error_deg(attitude, TURNED) < 2


def at_rest_after(estimator, each_step, start_s=0.0):
    m = rest(3)
    for t, gyro, accel in zip(start_s + m.t[::2], m.gyro[::2], m.accel[::2], strict=True):
        each_step(t)
        now = estimator.add_imu(t, gyro, accel)
    return now


def test_stamped_references_and_the_mounting_of_one_of_several_sensors():
    mounting = Rotation.from_euler("xyz", rpy := (0.3, 0.0, 1.5))
    sun, tracker, field = Estimator(), Estimator(), Estimator(Parameters(mag_mode="vector"))

    def add_sun(t):
        sun.set_sun_reference((1.0, 0.0, 0.0), t)
        sun.add_sun(t, mounting.inv().apply(EAST_IN_BODY), mounting_rpy_rad=rpy)

    def add_attitude(t):
        tracker.add_attitude(t, (TURNED * mounting).as_quat(), mounting_rpy_rad=rpy)

    def add_field(t):
        field.set_mag_reference(FIELD_T, t=t)
        field.add_mag(t, FIELD_IN_BODY)

    for estimator, add in ((sun, add_sun), (tracker, add_attitude), (field, add_field)):
        assert error_deg(at_rest_after(estimator, add).quaternion_xyzw, TURNED) < 2


def test_a_samples_covariance_counts_only_on_request():
    def heading_variance(variance, **parameters):
        estimator = Estimator(Parameters(**parameters))
        given = {"covariance": (variance * np.eye(3)).ravel()}

        def add(t):
            estimator.add_attitude(t, TURNED.as_quat(), **given)
            estimator.add_velocity(t, STILL, **given)
            estimator.add_world_velocity(t, STILL, **given)

        return np.reshape(at_rest_after(estimator, add).covariance, (3, 3))[2, 2]

    assert heading_variance(0.1) == heading_variance(1e-4)
    loose, tight = (heading_variance(v, use_message_covariance=True) for v in (0.1, 1e-4))
    assert loose > 10 * tight


def test_set_heading_and_use_magnetometer():
    estimator = Estimator()

    def add(t):
        estimator.add_mag(t, FIELD_T)

    estimator.use_magnetometer(use=False)
    assert np.reshape(at_rest_after(estimator, add).covariance, (3, 3))[2, 2] > 1
    estimator.set_heading(yaw_rad=1.0, sigma_rad=0.01)
    now = at_rest_after(estimator, add, 3.0)
    assert error_deg(now.quaternion_xyzw, TURNED) < 2
    assert np.reshape(now.covariance, (3, 3))[2, 2] < 0.05
    estimator.use_magnetometer()
    at_rest_after(estimator, add, 6.0)
    assert estimator.status()["mag"].received > 0
    estimator.set_heading(-1.0)  # it overrules a magnetometer
    assert error_deg(at_rest_after(estimator, add, 9.0).quaternion_xyzw, TURNED.inv()) < 5


def test_a_gap_widens_the_covariance_and_a_late_sample_counts_at_its_stamp():
    m, estimator = MOTION, Estimator()
    late = 20  # samples
    for k in range(300):
        if k >= late:
            estimator.add_attitude(m.t[k - late], m.truth[k - late].as_quat())
        before = estimator.add_imu(m.t[k], m.gyro[k], m.accel[k])
    assert error_deg(before.quaternion_xyzw, m.truth[299]) < 2
    after = estimator.add_imu(m.t[350], m.gyro[350], m.accel[350])
    assert np.sum(np.abs(after.covariance)) > 2 * np.sum(np.abs(before.covariance))
