import numpy as np
import pytest
import xarray as xr

from exceedance_jax.verification import DayBootstrap
from exceedance_jax.verification.binary import tally
from exceedance_jax.verification.predictability import effective_rho2, skill_ceilings


@pytest.mark.parametrize(
    ("rho2", "rate", "by_quadrature"),
    [
        (1, 0.05, (0.2040, 0.6332)),
        (1, 0.001, (0.0533, 0.8354)),
        (10, 0.05, (0.0229, 0.2625)),
        (10, 0.001, (0.0016, 0.3968)),
    ],
)
def test_ceilings(rho2, rate, by_quadrature):
    np.testing.assert_allclose(skill_ceilings(rho2, rate), by_quadrature, atol=6e-5)


def test_the_true_ratio_is_recovered_at_each_lead(gaussian_case):
    truths = np.array([0.1, 1.0, 8.0])
    grid = [[gaussian_case(300, rate=p, rho2=r, shared=0.2) for p in (0.2, 0.05)] for r in truths]
    case = xr.combine_nested(grid, ["lead", "level"])
    bootstrap = DayBootstrap(case.time)
    tallied = tally(case.fcst, case.obs, None, ["lead", "level"], None, bootstrap)
    fit = effective_rho2(tallied, bootstrap)
    assert ((fit.rho2_low < truths) & (truths < fit.rho2_high)).all()
    assert (fit.rho2_high < 1.8 * fit.rho2_low).all()
    assert effective_rho2(tallied.isel(level=[]), bootstrap).rho2.isnull().all()
