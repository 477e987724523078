import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from exceedance_jax.verification import dependence

SIX = {"min_size": 6, "max_size": 6}


@given(st.lists(st.floats(0, 1), **SIX), st.lists(st.floats(1, 20), **SIX))
def test_lies_between_the_likeliest_hour_and_independence(hourly, theta):
    hourly = np.float32(hourly)
    joined = dependence.within(hourly, np.array(theta))
    independent = 1 - np.cumprod(1 - hourly.astype(float))
    assert (np.diff(joined) >= 0).all()
    assert (joined >= np.maximum.accumulate(hourly.astype(float)) - 1e-9).all()
    assert (joined <= independent + 1e-9).all()
    np.testing.assert_allclose(dependence.within(hourly, np.ones(6)), independent, atol=1e-9)


def test_recovers_theta_from_a_gumbel_copula():
    rng, alpha = np.random.default_rng(0), 0.5
    frailty = stats.levy.rvs(scale=0.5, size=(40_000, 1), random_state=rng)
    uniform = np.exp(-((rng.exponential(size=(40_000, 6)) / frailty) ** alpha))
    hourly = rng.uniform(0.01, 0.3, (40_000, 6))
    event = (uniform > 1 - hourly).astype(float)
    event[:100, 3] = np.nan
    assert dependence.fit(hourly, event)[1:] == pytest.approx(1 / alpha, rel=0.12)


def test_without_events_the_leads_stay_independent():
    assert (dependence.fit(np.full((9, 6), 0.1), np.zeros((9, 6))) == 1).all()
