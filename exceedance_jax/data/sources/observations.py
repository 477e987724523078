"""Finds the files of observations under a path and reads them."""

import io
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.csv
import xarray as xr

from exceedance_jax.data.findings import Findings
from exceedance_jax.data.sources import archives, places
from exceedance_jax.data.sources.network import Network, Rows
from exceedance_jax.data.sources.options import ReadOptions

_KNMI = {
    "wind_speed": ("FH", 0.1, 0.0),
    "wind_direction": ("DD", 1.0, 0.0),
    "wind_gust": ("FX", 0.1, 0.0),
    "precipitation": ("RH", 0.1, 0.0),
    "temperature": ("T", 0.1, 273.15),
    "dew_point": ("TD", 0.1, 273.15),
    "relative_humidity": ("U", 1.0, 0.0),
    "pressure": ("P", 10.0, 0.0),
}


def files(path: Path, options: ReadOptions, ignore: Sequence[Path] = ()) -> list[Path]:
    """KNMI's bulk files that cover the period."""
    found = [(p, re.match(r"uurgeg_\d+_(\d+)-(\d+)", p.name)) for p in sorted(path.iterdir())]
    return [p for p, m in found if m and options.covers_years(int(m[1]), int(m[2]))]


def read(
    source: Any, options: ReadOptions, findings: Findings, *, known: Any, ignore: Sequence[Path]
) -> xr.Dataset:
    """Reads a folder of KNMI's bulk files."""
    network, positions = Network(str(source), options, findings), places.Places(findings)
    names = {"STN": "station", "lat": "latitude", "lon": "longitude"}
    positions.add(pd.read_csv(source / "stations.csv").rename(columns=names), places.BESIDE)
    for path in files(source, options):
        for member in archives.members(path):
            text = member.stream.read().partition(b"# STN,")[2].replace(b" ", b"")
            table = pyarrow.csv.read_csv(io.BytesIO(b"STN," + text)).to_pandas()
            days = pd.to_datetime(table["YYYYMMDD"], format="%Y%m%d").to_numpy()
            table["RH"] = table["RH"].astype(float).clip(lower=0)
            table["DD"] = table["DD"].mask(table["DD"].isin([0, 990]))
            values = {
                name: table[column].to_numpy(float) * scale + offset
                for name, (column, scale, offset) in _KNMI.items()
                if options.wants(name)
            }
            time = days + table["HH"].to_numpy() * np.timedelta64(1, "h")
            steps = {"wind_speed": 1.0, "wind_gust": 1.0, "precipitation": 0.1, "temperature": 0.1}
            station = pd.Categorical(table["STN"]).rename_categories(str)
            network.add(Rows(station, time, values, steps, 60))
    return network.dataset(positions)
