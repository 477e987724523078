"""Every law in float32, against SciPy in float64."""

import functools
import types

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

SMALL = np.geomspace(1e-7, 0.5, 24)
LEVELS = np.tile(np.float32([*SMALL, *np.linspace(0.02, 0.98, 16), *(1 - SMALL)]), (64, 1))


@pytest.fixture(scope="module")
def methods(wide, jit):
    """The methods of `wide.law`. The survival alone is worth compiling as users get it."""
    names = ("log_cdf", "log_prob", "log_interval", "quantile")
    compiled = {name: functools.partial(jit(getattr(wide.cls, name)), wide.law) for name in names}
    return types.SimpleNamespace(log_survival_function=wide.law.log_survival_function, **compiled)


@pytest.fixture(scope="module")
def points(methods):
    """Points from a CDF of 1e-7 to a survival well under 1e-10."""
    y = np.sort(methods.quantile(LEVELS), axis=1)
    y[:, -8:] = y[:, -1:] + (y[:, -1:] - y[:, -24:-23]) * np.linspace(0.1, 2, 8)
    # The quantiles in a dry mass are all 0; spread them over the light rain.
    return np.where(y == 0, y[:, -9:-8] * np.geomspace(1e-6, 1, 64), y).astype("float32")


@pytest.mark.parametrize(
    ("method", "reference"),
    [("log_survival_function", "sf"), ("log_cdf", "cdf"), ("log_prob", "pdf")],
)
def test_relative_error(wide, methods, points, method, reference):
    y = points
    expected = getattr(wide.oracle, reference)(np.float64(y))
    actual = getattr(methods, method)(y)
    kept = expected > 1e-12
    assert actual.dtype == np.float32
    assert expected[kept].min() < 1e-10 or reference == "cdf"
    assert_allclose(np.float64(actual)[kept], np.log(expected[kept]), atol=3e-4, rtol=0)


def test_survival_never_increases(methods, points):
    knots = np.sort(points, axis=1)
    steps = np.linspace(0, 63, 64 * 64)
    y = np.float32([np.interp(steps, np.arange(64), row) for row in knots])
    # Neighbours only a few roundings apart can swap, in any floating-point formula.
    apart = np.diff(y) > 1e-4 * abs(y[:, 1:])
    for method, sign in ((methods.log_survival_function, -1), (methods.log_cdf, 1)):
        values = np.hstack([method(block) for block in np.hsplit(y, 64)])
        assert (values <= 0).all()
        assert (sign * np.diff(values)[apart] >= 0).all()


def test_quantile_inverts_the_reference(wide, methods):
    y = np.float64(methods.quantile(LEVELS))
    p, slack = np.float64(LEVELS), 2e-6 * abs(y)
    assert (wide.oracle.cdf(y + slack) >= p * (1 - 2e-4)).all()
    assert (wide.oracle.sf(y + slack) <= (1 - p) * (1 + 2e-4)).all()
    assert (wide.oracle.cdf(y - slack) <= p * (1 + 2e-4))[y != 0].all()
    assert (wide.oracle.sf(y - slack) >= (1 - p) * (1 - 2e-4))[y != 0].all()


def test_intervals_wide_and_narrow(wide, methods, points):
    lower = points
    shares = np.random.default_rng(1).permutation(np.geomspace(1e-6, 3, 64))
    upper = np.float32(lower + abs(lower) * shares)
    low, high = np.float64(lower), np.float64(upper)
    by_cdf = wide.oracle.cdf(high) - wide.oracle.cdf(low)
    by_survival = wide.oracle.sf(low) - wide.oracle.sf(high)
    tail = np.minimum(wide.oracle.cdf(high), wide.oracle.sf(low))
    expected = np.where(wide.oracle.sf(low) < 0.5, by_survival, by_cdf)
    kept = (expected > 1e-9 * tail) & (tail > 1e-10)  # where the reference has digits left
    actual = np.float64(methods.log_interval(lower, upper))
    assert np.isfinite(actual[expected > 0]).all()
    assert_allclose(actual[kept], np.log(expected[kept]), atol=3e-3, rtol=0)


def test_limits_and_nan(wide, methods):
    law, inf, nan = wide.law, np.inf, np.nan

    def first(method, *arguments):
        full = (np.tile(np.resize(np.float32(a), 64), (64, 1)) for a in arguments)
        return np.asarray(method(*full))[:, : len(arguments[0])]

    def check(actual, expected):
        assert_array_equal(actual, np.broadcast_to(expected, actual.shape))

    y = [-inf, -1 if law.nonnegative else -inf, inf, nan]
    check(first(methods.log_cdf, y), [-inf, -inf, 0, nan])
    check(first(methods.log_survival_function, y), [0, 0, -inf, nan])
    check(first(methods.log_prob, y), [-inf, -inf, -inf, nan])
    check(np.exp(first(methods.log_cdf, [-3e38, 3e38])), [0, 1])
    check(np.exp(first(methods.log_prob, [-3e38, 3e38])), [0, 0])
    assert not np.isnan(first(methods.log_cdf, [1e-37, 1e-20, 1e20])).any()
    least = 0 if law.nonnegative else -inf
    check(first(methods.quantile, [0, 1, -0.1, 1.1, nan]), [least, inf, nan, nan, nan])
    lower, upper = [2, 2, inf, -inf, nan, 1], [2, 1, inf, -inf, 1, nan]
    check(first(methods.log_interval, lower, upper), [-inf, -inf, -inf, -inf, nan, nan])
    assert_allclose(first(methods.log_interval, [-inf], [inf]), 0, atol=2e-7)


def test_moments_and_samples(typical, jit):
    law, oracle = typical.law, typical.oracle
    y = np.linspace(0 if law.nonnegative else -30, 12, 2001)
    y = y**2 if law.nonnegative else 2 + 1.5 * (y + 9)
    mass = np.where(y == 0, 0, oracle.pdf(np.where(y == 0, 1, y)))
    mean, square = (np.trapezoid(mass * y**k, y) for k in (1, 2))
    summary = jit(lambda law, key: (law.mean(), law.variance(), law.sample(20_000, seed=key)))
    *moments, samples = jax.device_get(summary(law, jax.random.key(0)))
    assert_allclose(moments, [mean, square - mean**2], rtol=1e-4)
    at = np.quantile(samples, np.linspace(0.02, 0.98, 25))
    assert_allclose((samples[:, None] <= at).mean(0), oracle.cdf(np.float64(at)), atol=0.012)
