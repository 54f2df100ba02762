import itertools

import numpy as np
import pytest
from hypothesis import given
from rotations import generators
from scipy.integrate import quad_vec
from scipy.special import i0e, i1e

from mfd_attitude_estimator.maths import normalizer

LEVELS = [0.0, 1e-3, 0.7, 6.0, 18.9, 19.1, 45.0, 1e3, 1e5, 2e8]
CONCENTRATIONS = list(itertools.combinations_with_replacement(LEVELS, 3))


def lees_integral(kappa):
    """c(S) exp(-tr S) and its first derivatives, by adaptive quadrature of Lee's integral.

    It is taken about the third axis, where ours is about the first.
    """
    k1, k2, k3 = kappa

    def integrand(log_t, mirrored):
        small = np.exp(log_t)
        t, rest = (1 - small, small) if mirrored else (small, 1 - small)
        a, b = (k2 - k1) * t, k3 * rest
        a0, a1, b0, b1 = i0e(a), i1e(a), i0e(b), i1e(b)
        terms = [a0 * b0, t * a1 * b0 + rest * a0 * b1, rest * a0 * b1 - t * a1 * b0]
        return small * np.exp(-2 * k1 * t) * np.array([*terms, (rest - t) * a0 * b0])

    breaks = np.arange(-48.0, -1.0, 6.0)
    total = quad_vec(
        lambda x: integrand(x, False) + integrand(x, True),
        -55, np.log(0.5), epsabs=0, epsrel=1e-11, points=breaks,
    )[0]  # fmt: skip
    return total[0], total[1:] / total[0]


def test_constant_and_moment_agree_with_quadrature_from_0_to_1e8():
    for kappa in CONCENTRATIONS:
        constant, spread, _ = normalizer.integrate(kappa)
        expected_constant, expected_moment = lees_integral(kappa)
        assert constant == pytest.approx(expected_constant, rel=1e-10, abs=0), kappa
        assert normalizer.moment_of(spread) == pytest.approx(expected_moment, abs=1e-10), kappa


def test_the_covariance_is_the_derivative_of_the_spread():
    for kappa in CONCENTRATIONS:
        kappa = np.add(kappa, [0.01, 0.02, 0.03]) * [1, 1.001, 1.002]  # room for differences
        covariance = np.reshape(normalizer.integrate(tuple(kappa))[2], (3, 3))
        size = np.sqrt(np.diag(covariance))
        for axis, step in enumerate(np.diag(1e-4 * (1 + kappa))):
            above, below = (
                np.array(normalizer.integrate(tuple(kappa + s))[1]) for s in (step, -step)
            )
            gap = (below - above) / (4 * step[axis]) - covariance[axis]
            assert np.abs(gap / (size * size[axis])).max() < 1e-6, kappa


def assert_matched(kappa):
    spread = normalizer.integrate(kappa)[1]
    found = normalizer.match(spread, normalizer.rough_concentrations(spread), 1e-16)
    assert found == pytest.approx(kappa, rel=1e-9, abs=1e-9)


def test_matching_inverts_the_spread_also_at_ties():
    for kappa in CONCENTRATIONS:
        assert_matched(kappa)


@given(generators)
def test_matching_needs_no_line_search(rng):
    assert_matched(tuple(np.sort(10 ** rng.uniform(-2, rng.choice([1.5, 9]), 3)).tolist()))
