import numpy as np
import pytest
import xarray as xr

from exceedance_jax import toy
from exceedance_jax.toy import constants, theory

LEVELS = np.geomspace(0.001, 0.3, 8)


@pytest.fixture(scope="module")
def summary():
    """Replicates scattered by 30% about the theory. At rho2 = 10, V1 has a quadratic term."""
    rho2, levels = np.array([[1.0], [10.0]]), LEVELS
    first = theory.error_1(levels, rho2, 1000, 200, np.array([[0], [-40]]))
    means = np.stack([theory.error_2(levels, rho2, 1000, 700), first])
    noisy = means[:, :, None, :, None] * np.random.default_rng(0).normal(1, 0.3, (2, 2, 1, 8, 100))
    coords = {"model": ["distribution", "classifier"], "rho2": [1.0, 10.0], "n": [1000]}
    values = xr.DataArray(noisy, coords | {"level": levels, "replicate": range(100)})
    names = ("error", "variance", "pss", "expected_pss", "expected_log_score", "epochs")
    return toy.summarise(xr.Dataset(dict.fromkeys(names, values), attrs={"max_epochs": 9}))


def test_standard_errors_have_the_size_of_the_scatter(summary):
    assert (summary.error_se / summary.error).mean() == pytest.approx(0.03, rel=0.05)
    ratio = summary.error.sel(model="distribution") / summary.error.sel(model="classifier")
    np.testing.assert_allclose(summary.error_ratio, ratio)
    assert (summary.error_ratio_se / ratio).mean() == pytest.approx(0.03 * 2**0.5, rel=0.05)


def test_known_constants_are_recovered(summary):
    fitted = toy.fit_constants(summary, draws=300)
    assert fitted.r_hat.max() < 1.1
    for constant, rho2, truth in (
        ("v1", 1, 200),
        ("v2", 1, 700),
        ("v2", 10, 700),
        ("v1_base", 10, 200),
        ("v1_quadratic", 10, -40),
        ("variance_ratio_slope", 1, fitted.theory_slope.sel(rho2=1).item()),
    ):
        low, _, high = fitted.estimate.sel(constant=constant, rho2=rho2, n=1000).values
        assert low < truth < high < low + 0.4 * abs(truth), constant
    misfit = fitted.estimate.sel(rho2=10, n=1000, quantile=0.5)
    assert misfit.sel(constant="v1_misfit") > 3 * misfit.sel(constant="v1_quadratic_misfit")
    curves = constants.theory_curves(fitted, LEVELS).sel(rho2=1, n=1000, quantile=0.5)
    pss = curves.theory_pss.sel(model="classifier")
    np.testing.assert_allclose(pss, theory.pss_1(curves.p, 1, 1000, 200), rtol=0.03)


def test_two_levels_fit_nothing(summary):
    assert toy.fit_constants(summary.isel(level=[0, 1])).estimate.isnull().all()
