import numpy as np
import pytest
from scores.probability import relative_economic_value
from sklearn import metrics
from sklearn.isotonic import IsotonicRegression

from exceedance_jax.verification import economic_value, reliability_curve, roc_curve

GRID = np.linspace(0.0031, 0.9931, 100)


@pytest.fixture(params=[(np.float32, 2), (np.float64, 12)])
def forecasts(gaussian_case, request):
    case, (dtype, decimals) = gaussian_case(), request.param
    return case.fcst.round(decimals).astype(dtype), case.obs


def test_corp_curve_is_the_isotonic_regression(forecasts):
    p, y = (array.values.ravel().astype(float) for array in forecasts)
    expected = IsotonicRegression().fit(p, y).predict(GRID)
    np.testing.assert_allclose(
        reliability_curve(*forecasts, probability=GRID), expected, atol=1e-12
    )


def test_roc_matches_scikit_learn(forecasts):
    false, hits, _ = metrics.roc_curve(forecasts[1].values.ravel(), forecasts[0].values.ravel())
    ours = roc_curve(*forecasts, false_alarm_rate=GRID)
    np.testing.assert_allclose(ours, np.interp(GRID, false, hits), atol=1e-12)


def test_value_matches_the_scores_package(forecasts):
    fcst, obs = forecasts
    ours = economic_value(fcst, obs, cost_loss=GRID[::20])
    for alpha, value in zip(GRID[::20], ours.values, strict=True):
        expected = relative_economic_value(
            (fcst > alpha).astype(float), obs, cost_loss_ratios=[alpha]
        )
        assert value == pytest.approx(expected.item())


@pytest.mark.filterwarnings("error")
def test_curves_without_events_or_pairs_are_nan(gaussian_case):
    case = gaussian_case()
    assert roc_curve(case.fcst, 0 * case.obs, false_alarm_rate=GRID).isnull().all()
    assert economic_value(case.fcst, 0 * case.obs, cost_loss=GRID).isnull().all()
    assert reliability_curve(np.nan * case.fcst, case.obs, probability=GRID).isnull().all()
    with pytest.raises(ValueError, match="cost_loss must be"):
        economic_value(case.fcst, case.obs, cost_loss=[5])
