"""Everything that depends on the order of the forecasts: ROC, best p*, isotonic calibration."""

import dataclasses

import numpy as np
from scipy import optimize

from exceedance_jax.verification.pairs import Pairs


@dataclasses.dataclass(frozen=True)
class Ranking:
    """Pairs in rising order of probability, pooled without loss into 2K + 1 groups.

    Each of the K distinct probabilities given to an event is a group (the odd ones). The
    non-events between two of them form another, which may be empty. Events are rare, so this is
    far shorter than the sample, and every rank statistic is still exact.

    Attributes:
        probability: All forecasts, sorted.
        starts: Where each group starts in `probability`, and where the last one ends.
        events: Events in each group.
        others: Non-events in each group.
    """

    probability: np.ndarray
    starts: np.ndarray
    events: np.ndarray
    others: np.ndarray

    @classmethod
    def of(cls, pairs: Pairs, ordered: np.ndarray | None = None) -> "Ranking":
        """`ordered` is the sorted probabilities, if they are at hand."""
        ordered = np.sort(pairs.probability) if ordered is None else ordered
        values, counts = np.unique(pairs.probability[pairs.event], return_counts=True)
        starts = np.zeros(2 * values.size + 2, np.int64)
        starts[1:-1:2] = np.searchsorted(ordered, values, "left")
        starts[2:-1:2] = np.searchsorted(ordered, values, "right")
        starts[-1] = ordered.size
        events = np.zeros(starts.size - 1)
        events[1::2] = counts
        return cls(ordered, starts, events, np.diff(starts) - events)

    def warnings(self) -> tuple[np.ndarray, np.ndarray]:
        """Hits and false alarms when warning from each group upwards, and last from none."""
        hits, false = (np.append(np.cumsum(x[::-1])[::-1], 0) for x in (self.events, self.others))
        return hits, false

    def threshold(self, group: int) -> float:
        """A p* such that `probability > p*` warns from `group` upwards, midway in the gap."""
        start = self.starts[group]
        if start == self.probability.size:
            return 1.0
        above = float(self.probability[start])
        below = float(self.probability[start - 1]) if start else 0.0
        # The midpoint of adjacent floats can round up to `above`, which would then not warn.
        return min((below + above) / 2, float(np.nextafter(above, -1)))

    def placements(self) -> tuple[np.ndarray, np.ndarray]:
        """By group, the share of non-events below and of events above; a tie counts half."""
        below = np.cumsum(self.others) - self.others / 2
        above = self.events.sum() - np.cumsum(self.events) + self.events / 2
        return below / max(self.others.sum(), 1), above / max(self.events.sum(), 1)

    def calibrated(self) -> tuple[np.ndarray, np.ndarray]:
        """The non-empty groups and their isotonic event frequency (pool adjacent violators)."""
        sizes = np.diff(self.starts)
        groups = np.flatnonzero(sizes)
        frequency = self.events[groups] / sizes[groups]
        return groups, optimize.isotonic_regression(frequency, weights=sizes[groups]).x


def by_rank(pairs: Pairs) -> tuple[np.ndarray, np.ndarray]:
    """The probability and the block of each pair, in rising order of probability."""
    if pairs.probability.dtype != np.float32:
        order = np.argsort(pairs.probability)
        return pairs.probability[order], pairs.block[order]
    # Non-negative floats sort as their bits do, and sorting keys is far faster than argsort.
    # abs clears the sign bit of -0.0, which would sort last.
    keys = np.abs(pairs.probability).view(np.uint32).astype(np.int64)
    keys <<= 32
    keys |= pairs.block
    keys.sort()
    return (keys >> 32).astype(np.uint32).view(np.float32), keys & 0xFFFFFFFF
