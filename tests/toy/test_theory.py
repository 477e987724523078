import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

from exceedance_jax.toy import theory

CASES = pytest.mark.parametrize(("p", "rho2"), [(0.3, 1), (0.05, 10), (0.001, 1), (0.01, 0.05)])
LEVELS = st.floats(-12, -0.01).map(lambda power: 10**power)
RATIOS = st.floats(-4, 4).map(lambda power: 10**power)


def phi(z):
    return np.exp(-z * z / 2) / math.sqrt(2 * math.pi)


def expectation(function, p, rho2):
    """E[function(p_t, z, u)] by adaptive quadrature over mu, at a total variance of 2."""
    s, sigma = math.sqrt(2 / (1 + rho2)), math.sqrt(2 * rho2 / (1 + rho2))
    threshold = stats.norm.isf(p, scale=math.sqrt(2))

    def integrand(mu):
        z = (mu - threshold) / sigma
        return function(special.ndtr(z), z, mu / s) * phi(mu / s) / s

    turn = threshold + sigma * special.ndtri(p)
    return integrate.quad(integrand, -8 * s, 10 * s, points=[turn], epsabs=0, limit=200)[0]


@CASES
def test_moments_match_the_bivariate_normal(p, rho2):
    q, r = special.ndtri(p), 1 / (1 + rho2)
    orthant = p - 2 * special.owens_t(q, math.sqrt((1 - r) / (1 + r)))
    assert theory.moment(p, rho2, 2) == pytest.approx(orthant, rel=1e-9)
    assert theory.variance(p, rho2) == pytest.approx(orthant - p**2, rel=1e-9)


@CASES
def test_errors_match_quadrature(p, rho2):
    first = expectation(lambda t, z, u: (3 + 2 * u * u) * (t * (1 - t)) ** 2, p, rho2) / p
    second = expectation(lambda t, z, u: (3 + 2 * u * u) * phi(z) ** 2, p, rho2)
    dropped = expectation(lambda t, z, u: 3 * t * t, p, rho2) / p
    assert theory.error_1(p, rho2, 100, 3, 2) == pytest.approx(first / 100, rel=1e-7)
    assert theory.error_2(p, rho2, 100, 3, 2) == pytest.approx(second / 100, rel=1e-7)
    assert theory.error_1_closed(p, rho2, 100, 3) == pytest.approx(dropped / 100, rel=1e-7)


@given(LEVELS, RATIOS)
def test_identities_and_bounds_hold_everywhere(p, rho2):
    close = np.testing.assert_allclose
    close(theory.moment(p, rho2, 1), p, rtol=1e-8)
    close(theory.moment(p, rho2, 2), theory.variance(p, rho2) + p * p, rtol=1e-8)
    close(theory.error_2(p, rho2, 9, 2), theory.error_2_closed(p, rho2, 9, 2), rtol=1e-8)
    close(theory.gamma(rho2) + theory.kappa(rho2) ** 2, 1)
    assert 0 < theory.error_1(p, rho2, 9, 2) <= theory.error_1_closed(p, rho2, 9, 2) * (1 + 1e-8)
    assert np.isfinite(theory.log_score_gap(p, rho2, 9, 2, 2))
    for pss in (theory.pss_1, theory.pss_2):
        assert -1e-9 < pss(p, rho2, 1e4, 100) <= theory.pss_ceiling(p, rho2) < 1


@pytest.mark.parametrize(
    ("rho2", "p", "bss", "pss"),
    [
        (1, 0.05, 0.2040, 0.6332),
        (1, 0.001, 0.0533, 0.8354),
        (10, 0.05, 0.0229, 0.2625),
        (10, 0.001, 0.0016, 0.3968),
    ],
)
def test_ceilings_have_their_known_values(rho2, p, bss, pss):
    assert theory.bss(p, rho2) == pytest.approx(bss, abs=6e-5)
    assert theory.pss_ceiling(p, rho2) == pytest.approx(pss, abs=6e-5)


def test_scores_match_a_simulation_of_noisy_forecasts():
    p, n, v1, v2, size = 0.1, 2000, 30, 60, 1_000_000
    u, noise, error = np.random.default_rng(0).standard_normal((3, size))
    z = u - stats.norm.isf(p, scale=math.sqrt(2))
    event, truth = z + noise >= 0, special.ndtr(z)
    for v, deviation, error_of, pss in (
        (v1, truth * (1 - truth) * math.sqrt(v1 / (p * n)), theory.error_1, theory.pss_1),
        (v2, phi(z) * math.sqrt(v2 / n), theory.error_2, theory.pss_2),
    ):
        fcst = truth + deviation * error
        skill = 1 - np.mean((fcst - event) ** 2) / event.var()
        assert theory.bss(p, 1, error_of(p, 1, n, v)) == pytest.approx(skill, abs=0.002)
        skill = np.mean(fcst[event] > p) - np.mean(fcst[~event] > p)
        assert pss(p, 1, n, v) == pytest.approx(skill, abs=0.003)

    def divergence(fcst):
        return np.mean(special.rel_entr(truth, fcst) + special.rel_entr(1 - truth, 1 - fcst))

    n *= 100
    first = divergence(special.expit(special.logit(truth) + error * math.sqrt(v1 / (p * n))))
    second = divergence(special.ndtr(z + error * math.sqrt(v2 / n)))
    assert theory.log_score_gap(p, 1, n, v1, v2) == pytest.approx(first - second, rel=0.03)


@CASES
def test_the_printed_pss_formulas_match_quadrature(p, rho2):
    def pss(deviation):
        def warned(t, z, u):
            return (t - p) * special.ndtr((t - p) / max(deviation(t, z), 1e-300))

        return expectation(warned, p, rho2) / (p * (1 - p))

    first = pss(lambda t, z: t * math.sqrt(0.01 / p))
    second = pss(lambda t, z: t * math.sqrt(-0.02 * special.log_ndtr(z)))
    assert theory.pss_1(p, rho2, 1e4, 100, rare=True) == pytest.approx(first, rel=1e-5)
    assert theory.pss_2(p, rho2, 1e4, 100, rare=True) == pytest.approx(second, rel=1e-5)


@pytest.mark.parametrize("rho2", [1, 10])
def test_asymptotes_approach_their_integrals(rho2):
    p = np.array([1e-3, 1e-100])
    for exact, asymptote in (
        (theory.moment(p, rho2, 2), theory.second_moment_asymptote(p, rho2)),
        (theory.error_1(p, rho2, 7, 3), theory.error_1_asymptote(p, rho2, 7, 3)),
        (theory.error_2(p, rho2, 7, 3), theory.error_2_asymptote(p, rho2, 7, 3)),
        (theory.bss(p, rho2, p**2), theory.bss_asymptote(p, rho2, p**2)),
        [f(p, rho2, 1, 0, 1) for f in (theory.log_score_gap, theory.log_score_gap_asymptote)],
    ):
        miss = np.abs(asymptote / exact - 1)
        assert miss[1] < min(miss[0], 0.04)
    assert theory.log_score_gap_asymptote(1e-100, rho2, 5, 3, 1) == pytest.approx(0.3)


@CASES
def test_the_loss_of_pss_is_first_order_in_one_over_n(p, rho2):
    best = theory.pss_ceiling(p, rho2)
    for exact, expanded in (
        (theory.pss_1, theory.pss_1_asymptote),
        (theory.pss_2, theory.pss_2_asymptote),
    ):
        loss = best - exact(p, rho2, 1e6, 1)
        assert best - expanded(p, rho2, 1e6, 1) == pytest.approx(loss, rel=0.01)


@pytest.mark.parametrize("rho2", [1, 10])
def test_kappa_and_gamma_are_the_exponents_of_pss(rho2):
    p = np.array([1e-40, 1e-50])

    def exponent(values):
        return (np.diff(np.log(values)) / np.diff(np.log(p))).item()

    best = theory.pss_ceiling(p, rho2)
    assert exponent(1 - best) == pytest.approx(theory.kappa(rho2) ** 2, abs=0.006)
    loss = best - theory.pss_1_asymptote(p, rho2, 1, 1)
    assert exponent(loss) == pytest.approx(-theory.gamma(rho2), abs=0.01)


def test_the_closed_form_of_e1_is_two_and_a_half_times_the_integral():
    ratio = theory.error_1_closed(0.05, 1, 1, 1) / theory.error_1(0.05, 1, 1, 1)
    assert ratio == pytest.approx(2.5, abs=0.05)


def test_arguments_broadcast_and_are_checked():
    table = theory.pss_1(np.float32([[0.125], [0.25]]), [1, 10, 3], 1000, 5)
    assert table.shape == (2, 3)
    assert table[1, 1] == pytest.approx(theory.pss_1(0.25, 10, 1000, 5), rel=1e-12)
    with pytest.raises(ValueError, match="p is 1;"):
        theory.bss([0.5, 1], 1)
    with pytest.raises(ValueError, match="rho2 is nan"):
        theory.error_1(0.5, np.nan, 1, 1)
