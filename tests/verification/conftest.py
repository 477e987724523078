import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats


@pytest.fixture(scope="session")
def gaussian_case():
    """Makes calibrated forecasts of Y = signal + noise; stations share part of both each day."""

    def make(days=60, stations=50, rate=0.1, rho2=1.0, shared=0.0, seed=0):
        rng = np.random.default_rng(seed)

        def field():
            common, own = rng.normal(size=(days, 1)), rng.normal(size=(days, stations))
            return np.sqrt(shared) * common + np.sqrt(1 - shared) * own

        signal, sigma = field(), np.sqrt(rho2)
        value = signal + sigma * field()
        threshold = np.sqrt(1 + rho2) * stats.norm.isf(rate)
        fields = {
            "signal": signal,
            "value": value,
            "fcst": stats.norm.sf(threshold, signal, sigma),
            "obs": (value >= threshold).astype(float),
        }
        return xr.Dataset(
            {name: (("time", "station"), field) for name, field in fields.items()},
            {"time": pd.date_range("2020-01-01", periods=days)},
        )

    return make
