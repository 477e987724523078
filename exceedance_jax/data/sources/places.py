"""Station names and positions, from the rows themselves or from station tables."""

import re
import unicodedata

import numpy as np
import pandas as pd

from exceedance_jax.data.findings import DataError, Findings

COORDINATES = ["latitude", "longitude", "altitude"]

# Where a position came from. The lowest rank that knows a station wins.
SETTING, ROWS, BESIDE, FALLBACK = range(4)

_MOVED_DEGREES = 0.02


def station_key(name: object) -> str:
    """What two spellings of one station share: spreadsheets change case and drop leading zeros."""
    text = unicodedata.normalize("NFKC", str(name)).strip().casefold()
    number = re.fullmatch(r"0*([0-9]+?)(\.0+)?", text)
    return number[1] if number else text


def listing(names: list[str], most: int = 10) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


class Places:
    """The positions seen so far."""

    def __init__(self, findings: Findings) -> None:
        self._findings = findings
        self._seen: list[pd.DataFrame] = []

    def add(self, positions: pd.DataFrame, rank: int) -> None:
        """Records a frame of `station` and `COORDINATES`; of several, the latest `time` wins."""
        frame = positions.reindex(columns=["station", *COORDINATES, "time"])
        frame = frame.astype(dict.fromkeys([*COORDINATES, "time"], float)).dropna(subset="station")
        frame["station"] = frame["station"].astype(str)
        self._seen.append(frame.assign(rank=rank, key=frame["station"].map(station_key)))

    def only_station(self) -> str | None:
        """The name of the one station that tables tell of, if there is just one."""
        names = {key: name for f in self._seen for key, name in zip(f.key, f.station, strict=True)}
        return next(iter(names.values())) if len(names) == 1 else None

    def locate(self, names: list[str], label: str) -> pd.DataFrame:
        """`station` and `COORDINATES` by key, in order of name, for those that have a position."""
        located = pd.DataFrame({"station": names}, index=[*map(station_key, names)])
        located = located.join(self._best()).reindex(columns=["station", *COORDINATES, "known_as"])
        located["station"] = located["known_as"].astype(object).fillna(located["station"])
        lost = located["latitude"].isna()
        unplaced = listing(sorted(located["station"][lost]))
        remedy = "list station, latitude and longitude in a table, and name it in data.stations"
        if lost.all():
            raise DataError(f"{label} gives no position for station {unplaced}; {remedy}")
        if lost.any():
            self._findings.note(f"left out for lack of a position: {unplaced}; {remedy}")
            self._findings.count("stations without a position", lost.sum())
        return located[~lost].sort_values("station")

    def _best(self) -> pd.DataFrame:
        if not self._seen:
            return pd.DataFrame(index=pd.Index([], dtype=str))
        seen = pd.concat(self._seen, ignore_index=True)
        seen = seen.sort_values(["rank", "time"], ascending=[True, False], kind="stable")
        placed = seen.dropna(subset=["latitude", "longitude"])
        placed = placed[placed["rank"] == placed.groupby("key")["rank"].transform("min")]
        groups = placed.groupby("key")[["latitude", "longitude"]]
        moved = ((groups.max() - groups.min()) > _MOVED_DEGREES).any(axis=1)
        self._findings.count("stations that moved, placed at their last position", np.sum(moved))
        return groups.first().assign(
            altitude=seen.groupby("key")["altitude"].first(),
            known_as=seen[seen["rank"] == FALLBACK].groupby("key")["station"].first(),
        )
