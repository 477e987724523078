"""Gathers rows from any number of files, and lays them out in the schema."""

import dataclasses
from collections.abc import Mapping

import numpy as np
import pandas as pd
import pyarrow as pa
import xarray as xr

from exceedance_jax.data import schema
from exceedance_jax.data.findings import DataError, Findings
from exceedance_jax.data.sources import hourly, quality
from exceedance_jax.data.sources.options import ReadOptions
from exceedance_jax.data.sources.places import Places, station_key

_CODEC = pa.Codec("zstd", 1)


@dataclasses.dataclass(frozen=True)
class Rows:
    """Some rows of observations, in any order: what every reader yields.

    Attributes:
        time: `datetime64[s]` in UTC; NaT where unknown.
        values: By variable, in the units of the schema.
        steps: The spacing of a variable's values, where the source documents it.
        interval: Minutes between rows, where the source documents it.
        duplicates: The source's own rule for conflicting rows.
    """

    station: pd.Categorical
    time: np.ndarray
    values: Mapping[str, np.ndarray]
    steps: Mapping[str, float] = dataclasses.field(default_factory=dict)
    interval: float | None = None
    duplicates: str | None = None


@dataclasses.dataclass(frozen=True)
class _Packed:
    """Compressed rows of one station. A hundred million rows would not fit in memory as arrays."""

    size: int
    seconds: bytes
    values: dict[str, bytes]

    @classmethod
    def of(cls, seconds: np.ndarray, values: Mapping[str, np.ndarray]) -> "_Packed":
        packed = {name: _CODEC.compress(column, asbytes=True) for name, column in values.items()}
        return cls(len(seconds), _CODEC.compress(np.diff(seconds, prepend=0), asbytes=True), packed)

    def times(self) -> np.ndarray:
        return np.frombuffer(_CODEC.decompress(self.seconds, 8 * self.size), np.int64).cumsum()

    def column(self, name: str) -> np.ndarray:
        if name not in self.values:
            return np.full(self.size, np.nan, np.float32)
        return np.frombuffer(_CODEC.decompress(self.values[name], 4 * self.size), np.float32)


@dataclasses.dataclass
class _Station:
    name: str
    options: ReadOptions
    first: int
    last: int
    parts: list[_Packed] = dataclasses.field(default_factory=list)


class Network:
    """The rows read so far, by station."""

    def __init__(self, label: str, options: ReadOptions, findings: Findings) -> None:
        self._label, self._options, self._findings = label, options, findings
        self._stations: dict[str, _Station] = {}
        self._steps: dict[str, set[float | None]] = {}
        self._excluded = {station_key(name): name for name in options.exclude}
        self._seen: set[str] = set()
        self._rows = 0

    def add(self, rows: Rows) -> None:
        options = self._options
        self._rows += len(rows.time)
        if self._rows > options.max_rows:
            raise DataError(f"{self._label} has over {options.max_rows:,} rows; raise data.max_rows")
        seconds = rows.time.astype("datetime64[s]").astype(np.int64)
        hour = hourly.hour_of(seconds, options)
        kept = self._kept(rows, hour)
        if not len(kept):
            return
        kept = kept[np.argsort(rows.station.codes[kept], kind="stable")]
        codes, seconds, hour = rows.station.codes[kept], seconds[kept], hour[kept]
        values = {
            name: quality.mask_impossible(name, column[kept], self._findings).astype(np.float32)
            for name, column in rows.values.items()
        }
        for name in values:
            self._steps.setdefault(name, set()).add(rows.steps.get(name))
        own = dataclasses.replace(
            options,
            interval=options.interval or rows.interval,
            duplicates=options.duplicates or rows.duplicates,
        )
        edges = np.searchsorted(codes, np.arange(len(rows.station.categories) + 1))
        for name, low, high in zip(rows.station.categories, edges, edges[1:], strict=False):
            if low == high:
                continue
            first, last = int(hour[low:high].min()), int(hour[low:high].max())
            station = self._stations.setdefault(station_key(name), _Station(name, own, first, last))
            if station.name != name:
                self._findings.note(f"stations {station.name!r} and {name!r} are taken as one")
            station.first, station.last = min(station.first, first), max(station.last, last)
            part = {variable: column[low:high] for variable, column in values.items()}
            station.parts.append(_Packed.of(seconds[low:high], part))

    def _kept(self, rows: Rows, hour: np.ndarray) -> np.ndarray:
        options, codes = self._options, rows.station.codes
        keys = [station_key(name) for name in rows.station.categories]
        self._seen.update(keys)
        end_of_hour = hour.astype("datetime64[h]")
        outside = np.zeros(len(hour), bool)
        if options.start is not None:
            outside |= end_of_hour < options.start
        if options.end is not None:
            outside |= end_of_hour > options.end
        excluded = np.array([*(key in self._excluded for key in keys), False])
        keep = np.ones(len(hour), bool)
        for reason, drop in (
            ("rows without a usable time", np.isnat(rows.time)),
            ("rows without a station", codes < 0),
            ("rows of excluded stations", excluded[codes]),
            ("rows outside data.start and data.end", outside),
        ):
            self._findings.count(reason, np.sum(drop & keep))
            keep &= ~drop
        return np.flatnonzero(keep)

    def dataset(self, places: Places) -> xr.Dataset:
        """Hourly observations of the stations whose position is known."""
        if not self._stations:
            options = self._options
            limited = options.start is not None or options.end is not None or options.exclude
            hint = "; check data.start, data.end and data.exclude" if limited else ""
            raise DataError(f"{self._label} has no rows of observations to read{hint}")
        located = places.locate([station.name for station in self._stations.values()], self._label)
        stations = [self._stations[key] for key in located.index]
        first, last = min(s.first for s in stations), max(s.last for s in stations)
        names = [name for name in schema.UNITS if name in self._steps]
        self._check_size(len(stations) * len(names), first, last)
        shape = (len(stations), last - first + 1)
        grids = {name: np.full(shape, np.nan, np.float32) for name in names}
        gaps = []
        for index, station in enumerate(stations):
            series = self._series(station, names)
            if len(series.seconds) > 2 and not station.options.interval:
                gaps.append(np.diff(series.seconds).min())
            for name in names:
                if hours := hourly.to_hours(series, name, station.options, self._findings):
                    grids[name][index, hours.hour - first] = hours.values
                    if hours.averaged:
                        self._steps[name].add(None)
        if gaps and min(gaps) > 1.5 * hourly.HOUR_SECONDS:
            raise DataError(
                f"{self._label} has rows at least {min(gaps) / hourly.HOUR_SECONDS:g} hours apart, "
                "and hourly or finer rows are needed; if the hour has its own column, name it in "
                "data.columns.hour"
            )
        dataset = schema.observations(
            self._with_values(grids),
            station=located["station"].to_numpy(),
            time=np.arange(first, last + 1).astype("datetime64[h]"),
            latitude=located["latitude"].to_numpy(),
            longitude=located["longitude"].to_numpy(),
            altitude=located["altitude"].to_numpy(),
        )
        for name, steps in self._steps.items():
            if name in dataset and len(steps) == 1 and None not in steps:
                dataset[name].attrs["step"] = next(iter(steps))
        return dataset

    def _series(self, station: _Station, names: list[str]) -> hourly.Series:
        parts, station.parts = station.parts, []
        series = hourly.Series(
            np.concatenate([part.times() for part in parts]),
            {name: np.concatenate([part.column(name) for part in parts]) for name in names},
        )
        try:
            return hourly.in_order(series, station.name, station.options, self._findings)
        except DataError as error:
            raise DataError(f"{self._label}: {error}") from error

    def _check_size(self, series: int, first: int, last: int) -> None:
        opens, closes = np.datetime64(first, "h"), np.datetime64(last, "h")
        size = series * (last - first + 1)
        if size > self._options.max_values:
            raise DataError(
                f"{self._label} runs from {opens} to {closes}, which makes {size:,} hourly values; "
                "narrow it with data.start and data.end, or raise data.max_values"
            )

    def _with_values(self, grids: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        kept = {name: grid for name, grid in grids.items() if not np.isnan(grid).all()}
        if not kept:
            reasons = ", ".join(self._findings.counts) or "every cell is blank"
            raise DataError(f"{self._label} gives no hourly value ({reasons})")
        for name in grids.keys() - kept.keys():
            self._findings.note(f"{name} has no usable value, and is left out")
        return kept
