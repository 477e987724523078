"""Skill at each station against that station's own climatology."""

import numpy as np
import xarray as xr

from exceedance_jax.verification.baselines import climatology
from exceedance_jax.verification.tallies import ratio


def station_skill(fcst: xr.DataArray, obs: xr.DataArray, samples: xr.Dataset) -> xr.Dataset:
    """1 − Σ(fcst − obs)² / Σ(climatology − obs)² over each station's samples.

    A pooled BSS gives credit for merely knowing which stations have more events. This does not.

    Returns:
        `station_events`, and `station_skill`, which is NaN where a station had no event.
    """
    station, size = samples.station_index.values.astype(np.intp), samples.sizes["station"]

    def sums(ours: np.ndarray, theirs: np.ndarray, event: np.ndarray) -> tuple[np.ndarray, ...]:
        terms = np.square(ours - event), np.square(theirs - event), event
        # Samples with a NaN go to a spare station.
        index = np.where(np.isnan(terms[0] + terms[1]), size, station)
        return tuple(np.bincount(index, term, size + 1)[:size] for term in terms)

    ours, theirs, events = xr.apply_ufunc(
        sums,
        fcst,
        climatology(samples),
        obs,
        input_core_dims=[["sample"]] * 3,
        output_core_dims=[["station"]] * 3,
        vectorize=True,
    )
    skill = 1 - ratio(ours, theirs).where((events > 0) & (theirs > 0))
    return xr.Dataset({"station_skill": skill, "station_events": events.astype(int)})
