"""Simple forecasts to beat, fitted on training samples and issued for every sample scored.

`training` and `samples` hold `observed(sample, lead)`, `latest(sample)`, `station_index(sample)`,
`time(sample)`, `threshold(station, level)`, `climatology(station, level)`, `step(station)`, perhaps
`nwp(sample, lead)`, and the attribute `below`. Where a baseline lacks its input it falls back on
climatology, so all forecasts are scored on the same samples.
"""

import numpy as np
import xarray as xr

from exceedance_jax import events


def at_samples(by_station: xr.DataArray, samples: xr.Dataset) -> xr.DataArray:
    """The value at each sample's station."""
    index = xr.Variable("sample", samples.station_index.values)
    return by_station.reset_coords(drop=True).isel(station=index).reset_coords(drop=True)


def labels(values: xr.DataArray, samples: xr.Dataset) -> xr.DataArray:
    """Whether each of `values` is an event at each level, with `level` first."""
    threshold, step = at_samples(samples.threshold.T, samples), at_samples(samples.step, samples)
    values = values.reset_coords(drop=True)
    happened = events.exceeds(values, threshold, step, bool(samples.attrs["below"]))
    return happened.astype(np.float32).transpose("level", ...)


def climatology(samples: xr.Dataset) -> xr.DataArray:
    """Each station's event rate in training."""
    rate = at_samples(samples.climatology.T.astype(np.float32), samples)
    return rate.expand_dims(lead=samples.lead.values, axis=1)


def persistence(training: xr.Dataset, samples: xr.Dataset) -> xr.DataArray:
    """How often, in training, the event followed the state at the issue time (event or none).

    A yes/no persistence would be a straw man under proper scores.
    """
    before, after = labels(training.latest, training), labels(training.observed, training)
    now = labels(samples.latest, samples)
    forecast = climatology(samples)
    for state in (0, 1):
        followed = after.where(before == state)
        # Half a case either way (Jeffreys) keeps a rare state from giving exactly 0 or 1.
        rate = (followed.sum("sample", dtype=float) + 0.5) / (followed.count("sample") + 1)
        usable = (now == state) & (followed.count("sample") > 0)
        forecast = forecast.where(~usable, rate.astype(np.float32))
    return forecast


def raw_nwp(samples: xr.Dataset) -> xr.DataArray:
    """1 where the weather model's own value at the station is an event, and otherwise 0."""
    return labels(samples.nwp, samples).fillna(climatology(samples))


def climatological_law(training: xr.Dataset, nodes: xr.DataArray) -> xr.DataArray:
    """The training frequency of the event at each of `nodes(station, node)`."""
    threshold, step = at_samples(nodes, training), at_samples(training.step, training)
    values = training.observed.isel(lead=0)
    happened = events.exceeds(values, threshold, step, bool(training.attrs["below"]))
    happened = happened.transpose("node", "sample")
    sums, counts = (
        np.array([np.bincount(training.station_index, row, nodes.sizes["station"]) for row in rows])
        for rows in (happened.fillna(0).values, happened.notnull().values)
    )
    return xr.DataArray(sums / np.where(counts > 0, counts, np.nan), dims=("node", "station"))
