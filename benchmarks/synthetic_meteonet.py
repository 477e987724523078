"""Writes SYNTHETIC weather in MeteoNet's file formats, for tests and the scale benchmark.

The layout, parameters, levels and steps are the documented ones. The values are travelling
waves given by `value`, so a reader's output can be checked anywhere; they are not weather.
"""

import dataclasses
import io
import tarfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import eccodes
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

ISOBARS = (1000, 950, 925, 850, 700, 600, 500)
HEIGHTS = (20, 100, 500, 875, 1375, 2000, 3000)
STEPS_3D = (*range(13), 15, 18, 21, 24)

_PARAMETERS = {
    # name: (GRIB 1 code, mean, amplitude)
    "t": (11, 285.0, 8.0),
    "td": (17, 275.0, 5.0),
    "r": (52, 65.0, 30.0),
    "ws": (32, 6.0, 5.0),
    "wdir": (31, 180.0, 170.0),
    "u": (33, 1.0, 9.0),
    "v": (34, -1.0, 7.0),
    "msl": (2, 101300.0, 900.0),
    "tp": (61, 0.0, 3.0),
    "pres": (1, 100000.0, 700.0),
    "thetaw": (14, 283.0, 4.0),
    "w": (39, 0.0, 1.5),
    "z": (6, 20000.0, 500.0),
}
KINDS = {
    # kind: (GRIB 1 type of level, levels, steps, parameters, bits a value)
    "arome_2m": (105, (2,), range(25), ("t", "td", "r"), 12),
    "arome_10m": (105, (10,), range(25), ("ws", "wdir", "u", "v"), 12),
    "arome_P_sea_level": (102, (0,), range(25), ("msl",), 12),
    "arome_PRECIP": (1, (0,), range(1, 25), ("tp",), 16),
    "arpege_3D_height": (105, HEIGHTS, STEPS_3D, ("pres",), 16),
    "arpege_3D_isobar": (
        100,
        ISOBARS,
        STEPS_3D,
        ("t", "thetaw", "r", "ws", "wdir", "u", "v", "w", "z"),
        16,
    ),
}


@dataclasses.dataclass(frozen=True)
class Zone:
    """The north-west corner of a zone, and the rows and columns of each model's grid."""

    name: str = "SE"
    north: float = 46.25
    west: float = 2.0
    arome: tuple[int, int] = (207, 315)
    arpege: tuple[int, int] = (53, 80)

    def axes(self, kind: str) -> tuple[np.ndarray, np.ndarray]:
        (rows, columns), step = (self.arome, 0.025) if "arome" in kind else (self.arpege, 0.1)
        return self.north - step * np.arange(rows), self.west + step * np.arange(columns)


def value(name: str, level: float, hour: Any, latitude: Any, longitude: Any) -> np.ndarray:
    """A parameter at an hour counted from 1970. For `tp`, the millimetres in the hour before."""
    code, mean, amplitude = _PARAMETERS[name]
    phase = code + 0.01 * level + 0.37 * hour + np.sin(0.11 * hour)
    wave = amplitude * np.sin(phase + 3.1 * latitude) * np.cos(0.7 * phase + 2.3 * longitude)
    if name == "tp":
        return np.maximum(wave - 0.5, 0)
    return mean + wave - (10 * level if name == "pres" else 0)


def hours(time: Any) -> np.ndarray:
    return (time - np.datetime64("1970-01-01")) / np.timedelta64(1, "h")


def grib_bytes(zone: Zone, kind: str, day: np.datetime64) -> bytes:
    """One model file, written by ecCodes."""
    level_type, levels, steps, names, bits = KINDS[kind]
    latitude, longitude = zone.axes(kind)
    keys = {
        "centre": 85,
        "table2Version": 1,
        "indicatorOfTypeOfLevel": level_type,
        "dataDate": int(str(day).replace("-", "")),
        "dataTime": 0,
        "timeRangeIndicator": 4 if kind == "arome_PRECIP" else 0,
        "Nj": len(latitude),
        "Ni": len(longitude),
        "latitudeOfFirstGridPoint": round(1000 * latitude[0]),
        "latitudeOfLastGridPoint": round(1000 * latitude[-1]),
        "longitudeOfFirstGridPoint": round(1000 * longitude[0]),
        "longitudeOfLastGridPoint": round(1000 * longitude[-1]),
        "iDirectionIncrement": round(1000 * (longitude[1] - longitude[0])),
        "jDirectionIncrement": round(1000 * (latitude[0] - latitude[1])),
    }
    handle = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib1")
    messages, start = [], hours(day)
    try:
        for key, setting in keys.items():
            eccodes.codes_set(handle, key, setting)
        for name in names:
            eccodes.codes_set(handle, "indicatorOfParameter", _PARAMETERS[name][0])
            for level in levels:
                eccodes.codes_set(handle, "level", level)
                field = np.zeros((len(latitude), len(longitude)))
                for step in steps:
                    now = value(name, level, start + step, latitude[:, None], longitude)
                    field = field + now if name == "tp" else now
                    eccodes.codes_set(handle, "P2" if name == "tp" else "P1", step)
                    eccodes.codes_set(handle, "bitsPerValue", bits)
                    eccodes.codes_set_values(handle, field.ravel())
                    messages.append(eccodes.codes_get_message(handle))
    finally:
        eccodes.codes_release(handle)
    return b"".join(messages)


def redated(content: bytes, day: np.datetime64) -> bytes:
    """A file from `grib_bytes` with the same values on another day; far quicker than a new one."""
    copy, date, start = bytearray(content), pd.Timestamp(day), 0
    while start < len(copy):
        copy[start + 20 : start + 23] = (date.year - 2000, date.month, date.day)
        start += int.from_bytes(copy[start + 4 : start + 7])
    return bytes(copy)


def file_name(zone: Zone, kind: str, day: np.datetime64) -> str:
    """Its path inside a monthly archive."""
    model, _, level = kind.partition("_")
    stamp = str(day).replace("-", "")
    return f"{stamp[:6]}/{model.upper()}/{level}/{kind}_{zone.name}_{stamp}000000.grib"


def write_tar(path: Path, members: Iterable[tuple[str, bytes]]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with tarfile.open(path, "w:gz", compresslevel=1) as tar:
        for name, content in members:
            entry = tarfile.TarInfo(name)
            entry.size = len(content)
            tar.addfile(entry, io.BytesIO(content))


def write_models(root: Path, zone: Zone, days: np.ndarray, content: Any) -> None:
    """The yearly archives of monthly archives. `content(kind, day)` gives a file, or None."""
    scratch = root / "month.tar.gz"

    def files(group: str, month: str) -> Iterator[tuple[str, bytes]]:
        for kind in (kind for kind in KINDS if ("3D" in kind) == (group == "3D")):
            for day in (day for day in days if str(day).startswith(month)):
                if (data := content(kind, day)) is not None:
                    yield file_name(zone, kind, day), data

    def months(stem: str, group: str, year: str) -> Iterator[tuple[str, bytes]]:
        for month in dict.fromkeys(str(day)[:7] for day in days if str(day).startswith(year)):
            write_tar(scratch, files(group, month))
            yield f"{stem}/{stem}{month[5:]}.tar.gz", scratch.read_bytes()
            scratch.unlink()

    for group in ("2D", "3D"):
        for year in sorted({str(day)[:4] for day in days}):
            stem = f"{zone.name}_weather_models_{group}_parameters_{year}"
            folder = root / zone.name / "weather_models" / f"{group}_parameters"
            write_tar(folder / f"{stem}.tar.gz", months(stem, group, year))


def write_stations(
    root: Path, zone: Zone, days: np.ndarray, places: np.ndarray, minutes: int = 6
) -> None:
    """Rows every `minutes` for stations at `places[station] = (latitude, longitude)`."""
    random = np.random.default_rng(0)
    for year in sorted({str(day)[:4] for day in days}):
        within = np.array([day for day in days if str(day).startswith(year)])
        time = (within[:, None] + np.arange(0, 1440, minutes).astype("timedelta64[m]")).ravel()
        at = (hours(time)[:, None], places[:, 0], places[:, 1])
        shape = (len(time), len(places))
        u, v = (value(name, 10, *at) + random.normal(0, 0.8, shape) for name in "uv")
        columns = {
            "number_sta": 1001001 + 1000 * np.arange(len(places)),
            "lat": places[:, 0],
            "lon": places[:, 1],
            "height_sta": 10.0 + np.arange(len(places)),
            "date": pd.DatetimeIndex(time).strftime("%Y%m%d %H:%M").to_numpy(object)[:, None],
            "dd": (np.degrees(np.arctan2(-u, -v)) % 360).round(-1),
            "ff": np.hypot(u, v).round(1),
            "precip": (0.2 * random.poisson(value("tp", 0, *at) / 2)).round(1),
            "hu": value("r", 2, *at).round(),
            "td": (value("td", 2, *at).round(1) + 0.05).round(2),
            "t": (value("t", 2, *at).round(1) + 0.05).round(2),
            "psl": value("msl", 0, *at).round(-1),
        }
        table = pa.table({name: np.broadcast_to(x, shape).ravel() for name, x in columns.items()})
        text = io.BytesIO()
        text.write(",".join(columns).encode() + b"\n")
        options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
        pyarrow.csv.write_csv(table, text, options)
        path = root / zone.name / "ground_stations" / f"{zone.name}_ground_stations_{year}.tar.gz"
        write_tar(path, [(f"{zone.name}{year}.csv", text.getvalue())])
