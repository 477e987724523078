"""Intervals from resampling whole days."""

import dataclasses
import functools
from collections.abc import Hashable, Sequence

import numpy as np
import xarray as xr

from exceedance_jax.verification.pairs import aligned

# With more resamples than this undefined, the rest are a biased selection.
_MOST_UNDEFINED = 0.1


@dataclasses.dataclass(frozen=True, eq=False)
class DayBootstrap:
    """Draws blocks of UTC days with replacement, all stations together, since they share weather.

    Every score sees the same draws, so differences between forecasts are paired.

    Attributes:
        time: The time of each sample, along dimensions that are scored over.
        resamples: The number of draws.
        block_days: Consecutive calendar days in a block.
        confidence: The coverage of the percentile intervals.
        seed: Fixes the draws.
    """

    time: xr.DataArray
    _: dataclasses.KW_ONLY
    resamples: int = 1000
    block_days: int = 1
    confidence: float = 0.95
    seed: int = 0

    def __post_init__(self) -> None:
        time = self.time
        if not isinstance(time, xr.DataArray) or time.dtype.kind != "M" or time.isnull().any():
            raise ValueError("time must be an xarray.DataArray of datetimes, with none missing.")
        if self.resamples < 1 or self.block_days < 1 or not 0 < self.confidence < 1:
            raise ValueError("resamples and block_days must be 1 or more, confidence in (0, 1).")

    @functools.cached_property
    def block(self) -> xr.DataArray:
        """The block of each sample, numbered from 0 without gaps."""
        days = self.time.values.astype("datetime64[D]").astype(np.int64)
        _, codes = np.unique(days // self.block_days, return_inverse=True)
        return self.time.copy(data=codes.reshape(days.shape))

    @functools.cached_property
    def size(self) -> int:
        """The number of blocks."""
        return int(self.block.values.max(initial=0)) + 1

    @functools.cached_property
    def _draws(self) -> xr.DataArray:
        chances = np.full(self.size, 1 / self.size)
        counts = np.random.default_rng(self.seed).multinomial(self.size, chances, self.resamples)
        return xr.DataArray(counts.astype(float), dims=("resample", "block"))

    def block_sums(self, values: xr.DataArray, dims: Sequence[Hashable]) -> xr.DataArray:
        """Sums `values` over `dims`, keeping each block apart."""
        return xr.apply_ufunc(
            lambda value, block: np.bincount(block.ravel(), value.ravel(), self.size),
            values,
            self.blocks_of(values, dims),
            input_core_dims=[dims, dims],
            output_core_dims=[["block"]],
            vectorize=True,
        )

    def blocks_of(self, values: xr.DataArray, dims: Sequence[Hashable]) -> xr.DataArray:
        """The block of each of `values`, which are to be scored over `dims`."""
        if not set(self.time.dims) <= set(dims):
            raise ValueError(f"time lies along {self.time.dims}; score over those dimensions.")
        return aligned(time=self.block, fcst=values)[0]

    def resample(self, sums: xr.DataArray) -> xr.DataArray:
        """Turns sums by `block` into totals by `resample`, with one matrix product."""
        return xr.dot(sums, self._draws, dim="block", optimize=True)

    def with_intervals(self, estimates: xr.Dataset, resampled: xr.Dataset) -> xr.Dataset:
        """Returns `estimates` with NAME_low and NAME_high for each variable of `resampled`."""
        tail = (1 - self.confidence) / 2
        result = estimates.copy()
        for name, draws in resampled.items():
            usable = (draws.isnull().mean("resample") <= _MOST_UNDEFINED) & (self.size > 1)
            usable &= estimates[name].notnull()
            # Zeros in unusable cells keep NumPy from warning of all-NaN slices.
            ends = draws.where(usable, 0).quantile([tail, 1 - tail], "resample").where(usable)
            result[f"{name}_low"] = ends.isel(quantile=0, drop=True)
            result[f"{name}_high"] = ends.isel(quantile=1, drop=True)
        return result
