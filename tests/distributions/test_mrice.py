"""What is particular to the M-Rice law."""

import jax
import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

from exceedance_jax.distributions import MRice


def test_mean_is_the_corrected_formula(jit):
    nu = np.array([0, 0.3, 5, 14, 60, 600])
    nodes, weights = np.polynomial.hermite.hermgauss(11)
    scales = 1.2 * np.exp(np.sqrt(2 * 0.1) * nodes)
    laguerre = np.vectorize(lambda x: float(mpmath.laguerre(0.5, 0, x)))
    mean = laguerre(-0.5 * (nu[:, None] / scales) ** 2) @ (weights * scales) / np.sqrt(2)
    variance = nu**2 + 2 * weights @ scales**2 / np.sqrt(np.pi) - mean**2
    moments = jit(lambda law: (law.mean(), law.variance()))(MRice(nu, 1.2, 0.1))
    assert_allclose(moments[0], mean, rtol=2e-6)
    assert_allclose(moments[1], variance, rtol=1e-4)


@pytest.mark.parametrize("order", [1, 60])
def test_other_orders(order, rice_mixture, jit):
    y = np.linspace(0.1, 11 if order == 1 else 100, 40)
    expected = rice_mixture(5, 1.2, 0.2, order).sf(y)
    assert_allclose(jit(MRice.survival_function)(MRice(5, 1.2, 0.2, order), y), expected, rtol=1e-4)


def test_float64(rice_mixture, jit):
    y = np.linspace(0.01, 40, 400)
    with jax.enable_x64():
        actual = np.asarray(jit(MRice.survival_function)(MRice(5.0, 1.2, 0.1), y))
        assert MRice(*np.float32([5, 1.2, 0.1])).dtype == np.float32
    assert actual.dtype == np.float64
    assert_allclose(actual, rice_mixture(5, 1.2, 0.1).sf(y), rtol=1e-7)


def test_log_survival_far_beyond_underflow(jit):
    def scaled_density(t):  # of the Rice law with ν = 3 and σ = 1, at 60 + t
        return (
            (60 + t)
            * mpmath.exp(-57 * t - t * t / 2 - 3 * (60 + t))
            * mpmath.besseli(0, 180 + 3 * t)
        )

    expected = float(mpmath.log(mpmath.quad(scaled_density, [0, 0.1, 1]))) - 57**2 / 2
    assert_allclose(
        jit(MRice.log_survival_function)(MRice(3, 1, 0, order=1), 60.0), expected, rtol=1e-6
    )


def test_quantile_gradient(rice_mixture, jit):
    def expected(theta):
        return optimize.brentq(lambda y: rice_mixture(*theta).cdf(y) - 0.99, 5, 15, xtol=1e-10)

    theta = np.array([5, 1.2, 0.1])
    slopes = [(expected(theta + h) - expected(theta - h)) / 2e-4 for h in 1e-4 * np.eye(3)]
    gradient = jit(jax.grad(lambda law: law.quantile(0.99)))(MRice(*theta))
    assert_allclose(jax.tree.leaves(gradient), slopes, rtol=1e-3)
