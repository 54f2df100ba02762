"""The bank, its smoother and the modes' dynamics, against the textbook forms."""

import numpy as np
import pytest
from scipy.linalg import expm, solve_continuous_lyapunov
from scipy.stats import chi2, multivariate_normal

from mfd_attitude_estimator.estimation import tuning
from mfd_attitude_estimator.estimation.batch import rts
from mfd_attitude_estimator.estimation.tracker.bank import Bank, Measurement, Step
from mfd_attitude_estimator.estimation.tracker.health import Health
from mfd_attitude_estimator.estimation.tracker.modes import discretize

SIZE, MODES = 4, 3
CHANGES = np.array([[0.9, 0.07, 0.03], [0.2, 0.7, 0.1], [0.05, 0.15, 0.8]])
SHARES = np.array([0.5, 0.3, 0.2])


def covariances(rng, *shape):
    roots = rng.normal(size=(*shape, shape[-1]))
    return roots @ np.swapaxes(roots, -1, -2) + 0.1 * np.eye(shape[-1])


def random_step(rng, modes=MODES):
    transition = np.eye(SIZE) + rng.normal(0, 0.2, (modes, SIZE, SIZE))
    return Step(transition, rng.normal(size=(modes, SIZE)), covariances(rng, modes, SIZE))


def random_measurement(rng):
    return Measurement(rng.normal(size=2), rng.normal(size=(2, SIZE)), covariances(rng, 2))


def kalman(x, p, m, gain_of=lambda gain: gain):
    """Joseph's form, which holds for any gain. Also returns the likelihood."""
    h = m.jacobian
    s = h @ p @ h.T + m.noise
    gain = gain_of(p @ h.T @ np.linalg.inv(s))
    kept = np.eye(len(x)) - gain @ h
    after = kept @ p @ kept.T + gain @ m.noise @ gain.T
    return x + gain @ (m.value - h @ x), after, multivariate_normal(h @ x, s).pdf(m.value)


def mixed(weights, filters):
    mean = sum(w * x for w, (x, _) in zip(weights, filters, strict=True))
    spreads = [p + np.outer(x - mean, x - mean) for x, p in filters]
    return mean, sum(w * p for w, p in zip(weights, spreads, strict=True))


def test_the_bank_is_the_interacting_multiple_model_filter():
    rng = np.random.default_rng(0)
    prior = covariances(rng, SIZE)
    bank, filters, chances = Bank(SHARES, prior), [(np.zeros(SIZE), prior)] * MODES, SHARES
    for _ in range(6):
        step, m = random_step(rng), random_measurement(rng)
        bank.predict(CHANGES, step)
        bank.weigh(bank.fuse(m))
        bank.merge()

        updated, predicted = [], chances @ CHANGES
        for mode, (f, offset, noise) in enumerate(zip(*step, strict=True)):
            x, p = mixed(chances * CHANGES[:, mode] / predicted[mode], filters)
            updated.append(kalman(f @ x + offset, f @ p @ f.T + noise, m))
        filters, chances = [each[:2] for each in updated], predicted * [each[2] for each in updated]
        chances /= chances.sum()
        mean, covariance = mixed(chances, filters)
        assert bank.probability == pytest.approx(chances)
        assert bank.merged_mean == pytest.approx(mean)
        assert bank.merged_covariance == pytest.approx(covariance)


def test_spared_states_get_schmidts_update():
    rng = np.random.default_rng(1)
    prior, m = covariances(rng, SIZE), random_measurement(rng)
    bank = Bank(SHARES, prior)
    bank.fuse(m._replace(spared=np.eye(SIZE)[2:]))
    x, p, _ = kalman(np.zeros(SIZE), prior, m, lambda gain: gain * [[1], [1], [0], [0]])
    assert bank.mean[0] == pytest.approx(x)
    assert bank.covariance[0] == pytest.approx(p)


def test_a_measurement_leaves_the_modes_in_which_it_does_not_hold():
    rng = np.random.default_rng(2)
    prior, m = covariances(rng, SIZE), random_measurement(rng)
    bank = Bank(SHARES, prior)
    bank.fuse(m._replace(modes=np.array([1.0, 0.0, 1.0])))
    x, p, _ = kalman(np.zeros(SIZE), prior, m)
    assert bank.mean == pytest.approx(np.array([x, np.zeros(SIZE), x]))
    assert bank.covariance == pytest.approx(np.array([p, prior, p]))


def test_an_outlier_moves_neither_a_state_nor_a_mode():
    rng, health = np.random.default_rng(3), Health()
    bank, m = Bank(SHARES, covariances(rng, SIZE)), random_measurement(rng)
    bank.predict(CHANGES, random_step(rng))
    mean, weights = bank.mean, bank.weights()
    bank.weigh(bank.fuse(m._replace(value=m.value + 1000), health))
    assert health.probability < 1e-6
    assert bank.mean == pytest.approx(mean)
    assert bank.weights() == pytest.approx(weights)


def test_on_runs_of_its_own_model_the_bank_is_consistent():
    rng, runs, nees = np.random.default_rng(4), 150, []
    step, m, prior = random_step(rng), random_measurement(rng), covariances(rng, SIZE)
    roots = np.linalg.cholesky(step.noise)
    for _ in range(runs):
        bank, mode = Bank(SHARES, prior), rng.choice(MODES, p=SHARES)
        x = np.linalg.cholesky(prior) @ rng.normal(size=SIZE)
        for _ in range(5):
            mode = rng.choice(MODES, p=CHANGES[mode])
            x = step.transition[mode] @ x + step.offset[mode] + roots[mode] @ rng.normal(size=SIZE)
            value = m.jacobian @ x + np.linalg.cholesky(m.noise) @ rng.normal(size=2)
            bank.predict(CHANGES, step)
            bank.weigh(bank.fuse(m._replace(value=value)))
            bank.merge()
        error = x - bank.merged_mean
        nees.append(error @ np.linalg.solve(bank.merged_covariance, error))
    low, high = chi2.interval(0.99, runs * SIZE)
    assert low < sum(nees) < high


def test_the_backward_pass_is_the_posterior_of_the_state_before():
    """The reference conditions the two states together on the measurement."""
    rng, one = np.random.default_rng(5), np.ones(1)
    prior, step, m = covariances(rng, SIZE), random_step(rng, 1), random_measurement(rng)
    bank = Bank(one, prior)
    bank.predict(np.eye(1), step)
    bank.fuse(m)
    feedback = rng.normal(size=SIZE)
    bank.shift(feedback)
    before = rts.earlier(rts.link_of(bank, one, feedback), rts.moments_of(bank, one), SIZE)

    f, offset, noise = (part[0] for part in step)
    both = np.block([[prior, prior @ f.T], [f @ prior, f @ prior @ f.T + noise]])
    of_both = m._replace(jacobian=np.hstack([0 * m.jacobian, m.jacobian]))
    x, p, _ = kalman(np.concatenate([np.zeros(SIZE), offset]), both, of_both)
    assert before.mean == pytest.approx(x[:SIZE], abs=1e-7)
    assert before.covariance == pytest.approx(p[:SIZE, :SIZE], abs=1e-7)


@pytest.mark.parametrize("step_s", [0.01, 0.25, 1.0, 3.0])
def test_each_motion_is_discretized_exactly(step_s):
    """By the matrix exponential, and the Lyapunov equation for the integral of the noise."""
    for motion in (*tuning.MOTIONS.values(), tuning.SIDEWAYS):
        speed, accel, memory_s = motion[:3]
        a = np.array([[0.0, 1.0], [-((accel / speed) ** 2), -1 / memory_s]])
        f, density = expm(a * step_s), np.diag([0.0, 2 * accel**2 / memory_s])
        q = solve_continuous_lyapunov(a, f @ density @ f.T - density) if accel else np.zeros((2, 2))
        transition, noise = discretize(motion, step_s)
        assert transition == pytest.approx(f, abs=1e-7)
        assert noise == pytest.approx(q, rel=1e-4, abs=1e-8 * speed**2)
        assert np.linalg.eigvalsh(noise).min() > -1e-15
