"""Turns labelled forecasts and observations into the checked 1-D series that scores work on."""

import dataclasses
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

Dims = str | Iterable[Hashable] | None


@dataclasses.dataclass(frozen=True)
class Pairs:
    """Forecasts and outcomes of one cell of the result, without the pairs that hold a NaN.

    Attributes:
        probability: In [0, 1].
        event: Boolean outcomes.
        block: The bootstrap block of each pair.
        skipped: How many pairs held a NaN.
    """

    probability: np.ndarray
    event: np.ndarray
    block: np.ndarray
    skipped: int


def _checked_pairs(fcst: np.ndarray, obs: np.ndarray, block: np.ndarray) -> Pairs:
    fcst, obs, block = fcst.ravel(), obs.ravel(), block.ravel()
    if fcst.dtype != np.float32:
        fcst = fcst.astype(np.float64, copy=False)
    missing = np.isnan(fcst) | np.isnan(obs)
    skipped = int(np.count_nonzero(missing))
    if skipped:
        kept = ~missing
        fcst, obs, block = fcst[kept], obs[kept], block[kept]
    if fcst.size and not 0 <= fcst.min() <= fcst.max() <= 1:
        value = fcst.min() if fcst.min() < 0 else fcst.max()
        raise ValueError(f"fcst holds {value:g}; give probabilities from 0 to 1, or NaN.")
    event = obs == 1
    if np.count_nonzero(obs) != np.count_nonzero(event):
        value = obs[~event & (obs != 0)][0]
        raise ValueError(f"obs holds {value:g}; give 1 for an event, 0 for none, or NaN.")
    return Pairs(fcst, event, block, skipped)


def aligned(**arrays: xr.DataArray) -> tuple[xr.DataArray, ...]:
    """Returns the arrays broadcast together. Unequal labels are an error, never an inner join."""
    for name, array in arrays.items():
        if not isinstance(array, xr.DataArray):
            raise ValueError(f"{name} is a {type(array).__name__}; give an xarray.DataArray.")
    try:
        exact = xr.align(*arrays.values(), join="exact", copy=False)
    except ValueError as error:
        raise ValueError(
            f"{' and '.join(arrays)} differ in the labels or size of a dimension; "
            "match them first, for example with xarray.align."
        ) from error
    sizes = {dim: size for array in exact for dim, size in array.sizes.items()}
    # xr.broadcast would copy arrays of a gigabyte; expand_dims makes views.
    return tuple(a.expand_dims({d: n for d, n in sizes.items() if d not in a.dims}) for a in exact)


def dims_to_reduce(dims: Sequence[Hashable], reduce: Dims, preserve: Dims) -> list[Hashable]:
    """Returns the dimensions to score over: all of them unless some are named."""
    if reduce is not None and preserve is not None:
        raise ValueError("Give reduce_dims or preserve_dims, not both.")
    given = preserve if reduce is None else reduce
    named = [given] if isinstance(given, str) else list(given or ())
    for name in named:
        if name not in dims:
            raise ValueError(f"No dimension {name!r}; choose from {', '.join(map(str, dims))}.")
    return [dim for dim in dims if (dim in named) == (reduce is not None)]


def map_cells(
    function: Callable[..., Any],
    fcst: xr.DataArray,
    obs: xr.DataArray,
    *,
    outputs: Mapping[str, Sequence[str]],
    reduce_dims: Dims,
    preserve_dims: Dims,
    blocks_of: Callable[[xr.DataArray, list[Hashable]], xr.DataArray] | None = None,
    arguments: Sequence[xr.DataArray] = (),
) -> xr.Dataset:
    """Calls `function(pairs, *arguments)` once for each cell of the preserved dimensions.

    Args:
        outputs: For each item of the tuple that `function` returns, its name and own dimensions.
        blocks_of: Gives the bootstrap block of each sample. Without it, all are in block 0.
        arguments: One number a cell each.
    """
    fcst, obs = aligned(fcst=fcst, obs=obs)
    reduced = dims_to_reduce(fcst.dims, reduce_dims, preserve_dims)
    block = blocks_of(fcst, reduced) if blocks_of else aligned(a=xr.DataArray(0), b=fcst)[0]
    for argument in arguments:
        if not set(argument.dims) <= set(fcst.dims) - set(reduced):
            raise ValueError(f"{argument.name} lies along {argument.dims}; preserve those.")
    result = xr.apply_ufunc(
        lambda f, o, b, *rest: function(_checked_pairs(f, o, b), *rest),
        fcst,
        obs,
        block,
        *arguments,
        input_core_dims=[reduced] * 3 + [[]] * len(arguments),
        output_core_dims=list(outputs.values()),
        output_dtypes=[float] * len(outputs),
        vectorize=True,
        keep_attrs=False,
    )
    results = result if isinstance(result, tuple) else (result,)
    return xr.Dataset(dict(zip(outputs, results, strict=True)))
