"""Diagnostic curves of probability forecasts: reliability, ROC and economic value."""

from collections.abc import Callable

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from exceedance_jax.verification.pairs import Dims, Pairs, map_cells
from exceedance_jax.verification.ranking import Ranking
from exceedance_jax.verification.tallies import ratio


def reliability_curve(
    fcst: xr.DataArray,
    obs: xr.DataArray,
    *,
    probability: ArrayLike,
    reduce_dims: Dims = None,
    preserve_dims: Dims = None,
) -> xr.DataArray:
    """The CORP curve: the isotonic regression of outcome on forecast, read at each `probability`.

    It needs no choice of bins, and is NaN beyond the range of the forecasts.
    """
    return curves(fcst, obs, reduce_dims, preserve_dims, probability=probability).reliability_curve


def roc_curve(
    fcst: xr.DataArray,
    obs: xr.DataArray,
    *,
    false_alarm_rate: ArrayLike,
    reduce_dims: Dims = None,
    preserve_dims: Dims = None,
) -> xr.DataArray:
    """The hit rate TP/(TP + FN) reached at each `false_alarm_rate` FP/(FP + TN)."""
    return curves(
        fcst, obs, reduce_dims, preserve_dims, false_alarm_rate=false_alarm_rate
    ).roc_curve


def economic_value(
    fcst: xr.DataArray,
    obs: xr.DataArray,
    *,
    cost_loss: ArrayLike,
    reduce_dims: Dims = None,
    preserve_dims: Dims = None,
) -> xr.DataArray:
    """Relative value to a user with cost/loss ratio α who protects whenever `fcst` > α.

    V = (min(α, s) − E) / (min(α, s) − αs), with s the base rate and E = (α(TP + FP) + FN)/n the
    mean expense. 1 is a perfect forecast; 0 is the better of always and never protecting.
    """
    return curves(fcst, obs, reduce_dims, preserve_dims, cost_loss=cost_loss).economic_value


def curves(
    fcst: xr.DataArray, obs: xr.DataArray, reduce_dims: Dims, preserve_dims: Dims, **axes: ArrayLike
) -> xr.Dataset:
    """The curve over each of `axes`. Together they share one sort, which is most of the cost."""
    grids = {axis: np.atleast_1d(np.asarray(points, float)) for axis, points in axes.items()}
    for axis, grid in grids.items():
        if grid.ndim != 1 or not np.all((grid >= 0) & (grid <= 1)):
            raise ValueError(f"{axis} must be a list of numbers from 0 to 1.")

    def cell(pairs: Pairs) -> np.ndarray | tuple[np.ndarray, ...]:
        ranking = Ranking.of(pairs)
        values = tuple(
            _BY_AXIS[axis][1](ranking, grid) if pairs.event.size else grid * np.nan
            for axis, grid in grids.items()
        )
        return values if len(values) > 1 else values[0]

    outputs = {_BY_AXIS[axis][0]: (axis,) for axis in grids}
    return map_cells(
        cell, fcst, obs, outputs=outputs, reduce_dims=reduce_dims, preserve_dims=preserve_dims
    ).assign_coords(grids)


def _reliability(ranking: Ranking, grid: np.ndarray) -> np.ndarray:
    groups, fit = ranking.calibrated()
    ends = np.column_stack([ranking.starts[groups], ranking.starts[groups + 1] - 1]).ravel()
    return np.interp(grid, ranking.probability[ends], np.repeat(fit, 2), np.nan, np.nan)


def _roc(ranking: Ranking, grid: np.ndarray) -> np.ndarray:
    hits, false = ranking.warnings()
    if not hits[0] or not false[0]:
        return grid * np.nan
    return np.interp(grid, false[::-1] / false[0], hits[::-1] / hits[0])


def _value(ranking: Ranking, alpha: np.ndarray) -> np.ndarray:
    size = ranking.probability.size
    unprotected = np.searchsorted(ranking.probability, alpha, "right")
    # A cut can fall inside a group only if that group holds no events, so this count is exact.
    misses = np.append(0, np.cumsum(ranking.events))[
        np.searchsorted(ranking.starts, unprotected, "left")
    ]
    rate = ranking.events.sum() / size
    climate, expense = np.minimum(alpha, rate), (alpha * (size - unprotected) + misses) / size
    possible = climate - alpha * rate
    return np.where(possible > 0, ratio(climate - expense, possible), np.nan)


_BY_AXIS: dict[str, tuple[str, Callable[[Ranking, np.ndarray], np.ndarray]]] = {
    "probability": ("reliability_curve", _reliability),
    "false_alarm_rate": ("roc_curve", _roc),
    "cost_loss": ("economic_value", _value),
}
