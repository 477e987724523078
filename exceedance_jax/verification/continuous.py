"""Scores of a whole forecast law: CRPS, threshold-weighted CRPS and the PIT."""

import numpy as np
import xarray as xr

from exceedance_jax import events
from exceedance_jax.verification.bootstrap import DayBootstrap
from exceedance_jax.verification.pairs import Dims, aligned, dims_to_reduce, map_cells
from exceedance_jax.verification.tallies import ratio


def crps(
    fcst: xr.DataArray,
    obs: xr.DataArray,
    *,
    thresholds: xr.DataArray,
    step: xr.DataArray | float = 0.0,
    tail: xr.DataArray | float | None = None,
    below: bool = False,
    reduce_dims: Dims = None,
    preserve_dims: Dims = None,
    bootstrap: DayBootstrap | None = None,
) -> xr.Dataset:
    """CRPS = ∫ (P(Y ≥ t) − 1{y ≥ t})² dt, in the units of `obs`, by the trapezoid rule.

    Args:
        fcst: P(Y ≥ t), or P(Y ≤ t) if `below`, at each t along the dimension `node`.
        obs: The values observed.
        thresholds: t, rising along `node`. They must span the forecasts and the observations.
        step: The instrument's step, on whose grid the thresholds lie. With one at every
            grid point, the result is the exact CRPS of the rounded variable.
        tail: Integrates only over the nodes from here upwards (downwards if `below`), which
            gives the threshold-weighted CRPS.

    Returns:
        `crps`, `n`, `skipped`, and with a `bootstrap` also `crps_low` and `crps_high`.
    """
    if "node" not in thresholds.dims or "node" not in fcst.dims:
        raise ValueError("fcst and thresholds need a dimension named 'node'.")
    if (thresholds.diff("node") < 0).any():
        raise ValueError("thresholds must rise along 'node'; sort them.")
    if ((fcst < 0) | (fcst > 1)).any():
        raise ValueError("fcst must hold probabilities from 0 to 1, or NaN.")
    aligned(fcst=fcst, obs=obs, thresholds=thresholds)
    nodes = thresholds.astype(float)
    if tail is not None:
        nodes = nodes.where(events.exceeds(nodes, tail, step, below) == 1)
    gaps = [abs(nodes.shift(node=side) - nodes).fillna(step) for side in (1, -1)]
    widths = ((gaps[0] + gaps[1]) / 2).where(nodes.notnull(), 0)
    error = fcst - events.exceeds(obs, thresholds, step, below)
    loss = xr.dot(error * error, widths, dim="node").where(nodes.notnull().any("node"))

    reduced = dims_to_reduce(loss.dims, reduce_dims, preserve_dims)
    terms = xr.concat([loss.fillna(0), loss.notnull()], "term")
    total, count = terms.sum(reduced)
    result = xr.Dataset({"crps": ratio(total, count)})
    if bootstrap:
        draws = bootstrap.resample(bootstrap.block_sums(terms, reduced))
        result = bootstrap.with_intervals(result, xr.Dataset({"crps": ratio(draws[0], draws[1])}))
    return result.assign(n=count.astype(int), skipped=loss.isnull().sum(reduced))


def crps_nodes(
    lowest: xr.DataArray, tail: xr.DataArray, highest: xr.DataArray, step: xr.DataArray, count: int
) -> xr.DataArray:
    """`count` rising thresholds on the instrument's grid, from `lowest` to `tail` to `highest`.

    In each half they crowd towards the low end, where rain's Brier score changes fastest.
    """
    half = np.linspace(0, 1, count // 2 + 1)
    start, middle, end = lowest.clip(max=tail), tail, highest.clip(min=tail)
    body = start + (middle - start) * xr.DataArray(half[:-1] ** 1.5, dims="node")
    rest = middle + (end - middle) * xr.DataArray(half**2, dims="node")
    nodes = xr.concat([body, rest], "node")
    return (tail + np.rint((nodes - tail) / step.where(step > 0)) * step).fillna(nodes)


def pit_histogram(
    lower: xr.DataArray,
    upper: xr.DataArray,
    *,
    bins: int = 20,
    seed: int = 0,
    reduce_dims: Dims = None,
    preserve_dims: Dims = None,
) -> xr.DataArray:
    """The density of the randomised PIT along `pit`, which is flat at 1 for a calibrated law.

    A reading stands for an interval, so its PIT is drawn uniformly from P(Y < y) to P(Y ≤ y).
    Without that, dry hours and rounding would make spikes of a perfect forecast.

    Args:
        lower: The forecast probability of a reading below the one observed.
        upper: The same, including the one observed.
    """
    lower, upper = aligned(lower=lower, upper=upper)
    pit = lower + (upper - lower) * lower.copy(data=np.random.default_rng(seed).random(lower.shape))
    density = map_cells(
        lambda pairs: ratio(
            bins * np.histogram(pairs.probability, bins, (0, 1))[0], pairs.event.size
        ),
        pit,
        xr.DataArray(0),
        outputs={"density": ("pit",)},
        reduce_dims=reduce_dims,
        preserve_dims=preserve_dims,
    ).density
    return density.assign_coords(pit=(np.arange(bins) + 0.5) / bins)
