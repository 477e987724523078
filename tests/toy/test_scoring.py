import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from exceedance_jax.toy import scoring


@given(st.integers(3, 8), st.integers(0, 1000))
def test_the_split_of_the_error_is_the_jackknife(count, seed):
    *fcst, truth = np.random.default_rng(seed).random((count + 1, 5))

    def estimates(rows):
        variance = np.var(rows, axis=0, ddof=1).mean()
        return np.array([variance, np.mean((np.mean(rows, 0) - truth) ** 2) - variance / len(rows)])

    left_out = np.array([estimates(np.delete(fcst, index, 0)) for index in range(count)])
    parts = scoring.decompose(np.array(fcst), truth)
    np.testing.assert_allclose(
        np.transpose([parts["variance"][1], parts["squared_bias"][1]]),
        count * estimates(fcst) - (count - 1) * left_out,
        atol=1e-12,
    )


def test_expected_scores_are_those_of_outcomes_in_exact_proportion():
    truth = np.repeat([0.1, 0.2, 0.7], 10)
    event = np.tile(np.arange(10), 3) < np.round(10 * truth)
    # 0.25 lies above the level but below the base rate of 1/3.
    scores = scoring.skill(np.repeat([[0.05, 0.25, 0.6]], 10, axis=1), truth, event, 0.2)
    assert scores.pss.item() == pytest.approx(9 / 10 - 11 / 20)
    assert scores.error.item() == pytest.approx((0.05**2 + 0.05**2 + 0.1**2) / 3)
    for name in ("bss", "pss", "log_score"):
        assert scores[f"expected_{name}"].item() == pytest.approx(scores[name].item())


def test_no_event_leaves_skill_undefined_and_one_replicate_the_variance():
    fcst, truth = np.array([[0.0, 0.3]]), np.array([0.1, 0.2])
    scores = scoring.skill(fcst, truth, np.zeros(2, bool), 0.15)
    assert np.isnan([scores.bss, scores.pss]).all()
    assert np.isfinite([scores.expected_bss, scores.expected_pss, scores.expected_log_score]).all()
    assert np.isnan(scoring.decompose(fcst, truth)["variance"][1]).all()
