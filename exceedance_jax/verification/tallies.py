"""Sums by block from which every binary score follows, so a resample never revisits the rows."""

from typing import Any

import numpy as np
import xarray as xr

from exceedance_jax.verification.pairs import Pairs
from exceedance_jax.verification.ranking import Ranking, by_rank

# The least probability that the log score credits to what happened. A float32 cannot tell
# 1 - 1e-8 from 1, and one such forecast that failed would make the mean infinite.
LOG_FLOOR = 1e-7

DECISIONS = ("pss", "csi", "hss")
TERMS = (
    *("n", "events", "squared_error", "surprise", "event_placement", "other_placement"),
    *(f"{score}_{count}" for score in DECISIONS for count in ("hits", "false")),
)
FACTS = (
    *("skipped", "floored", "hedged", "calibrated_brier"),
    *(f"p_star_{score}" for score in DECISIONS),
)


def ratio(numerator: Any, denominator: Any) -> Any:
    """Division in which 0/0 is a quiet NaN: that is how a score comes out undefined."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.true_divide(numerator, denominator)


def pss(hits: Any, false: Any, events: Any, others: Any) -> Any:
    """Peirce skill score, TP/(TP + FN) − FP/(FP + TN)."""
    return ratio(hits, events) - ratio(false, others)


def csi(hits: Any, false: Any, events: Any, others: Any) -> Any:
    """Critical success index, TP/(TP + FN + FP)."""
    return ratio(hits, events + false)


def hss(hits: Any, false: Any, events: Any, others: Any) -> Any:
    """Heidke skill score, 2(TP·TN − FP·FN) / ((TP + FN)(FN + TN) + (TP + FP)(FP + TN))."""
    misses, quiet = events - hits, others - false
    chance = events * (misses + quiet) + (hits + false) * others
    return ratio(2 * (hits * quiet - false * misses), chance)


def best_thresholds(ranking: Ranking) -> tuple[float, float]:
    """The p* that maximise CSI and HSS, over every possible one. NaN without both outcomes."""
    hits, false = ranking.warnings()
    if not hits[0] or not false[0]:
        return np.nan, np.nan
    for_csi, for_hss = (
        ranking.threshold(int(np.argmax(score(hits, false, hits[0], false[0]))))
        for score in (csi, hss)
    )
    return for_csi, for_hss


def tally_pairs(pairs: Pairs, *p_star: float, blocks: int) -> tuple[np.ndarray, np.ndarray]:
    """Returns TERMS by block and FACTS. `p_star` is for CSI and HSS; without it, the best."""
    if not pairs.event.size:
        return np.zeros((len(TERMS), blocks)), np.array([pairs.skipped, 0, 0, *[np.nan] * 4])

    def by_block(block: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        return np.bincount(block, weights, minlength=blocks)

    ordered, ranked_block = by_rank(pairs)
    ranking = Ranking.of(pairs, ordered)
    event_block, event_probability = pairs.block[pairs.event], pairs.probability[pairs.event]
    error = np.abs(np.subtract(pairs.probability, pairs.event, dtype=np.float64))
    credited = 1 - error
    credited[pairs.event] = event_probability
    floored = np.count_nonzero(credited < LOG_FLOOR)
    surprise = -by_block(pairs.block, np.log(np.maximum(credited, LOG_FLOOR, out=credited)))

    below, above = ranking.placements()
    event_group = 2 * np.unique(event_probability, return_inverse=True)[1] + 1
    all_placement = by_block(ranked_block, np.repeat(above, np.diff(ranking.starts)))
    sums = [
        by_block(pairs.block),
        by_block(event_block),
        by_block(pairs.block, error * error),
        surprise,
        by_block(event_block, below[event_group]),
        all_placement - by_block(event_block, above[event_group]),
    ]
    cuts = (event_block.size / pairs.event.size, *(p_star or best_thresholds(ranking)))
    for cut in map(np.float64, cuts):  # A Python float would be rounded to the forecasts' float32.
        hits = by_block(event_block[event_probability > cut])
        warned = np.count_nonzero(ranking.probability > cut)
        sums += [hits, by_block(ranked_block[ranked_block.size - warned :]) - hits]

    groups, fit = ranking.calibrated()
    calibrated = np.average(fit * (1 - fit), weights=np.diff(ranking.starts)[groups])
    hedged = np.count_nonzero((ranking.probability > 0) & (ranking.probability < 1))
    return np.array(sums, float), np.array([pairs.skipped, floored, hedged, calibrated, *cuts])


def scores_of(totals: xr.DataArray, tally: xr.Dataset) -> xr.Dataset:
    """The scores from `totals` of TERMS, over the whole `tally` or over resamples of it."""
    total, whole = totals.to_dataset("term"), tally.sums.sum("block").to_dataset("term")
    events, others = total.events, total.n - total.events
    rate, brier = ratio(events, total.n), ratio(total.squared_error, total.n)
    # On the whole sample all three terms are the AUC. On a resample, this is the AUC to first
    # order in the change of weights (the Hájek projection, as in DeLong's variance).
    auc = (
        ratio(total.event_placement, events)
        + ratio(total.other_placement, others)
        - ratio(whole.event_placement, whole.events)
    )
    scores = xr.Dataset(
        {
            "base_rate": rate,
            "brier": brier,
            "bss": 1 - brier / (rate * (1 - rate)).where(events * others > 0),
            "log_score": ratio(total.surprise, total.n).where(~wrongly_certain(tally)),
            "auc": auc.clip(0, 1).where(events * others > 0),
        }
    )
    for name, score in zip(DECISIONS, (pss, csi, hss), strict=True):
        value = score(total[f"{name}_hits"], total[f"{name}_false"], events, others)
        scores[name] = value.where(tally[f"p_star_{name}"].notnull())
    return scores


def wrongly_certain(tally: xr.Dataset) -> xr.DataArray:
    """Where a yes/no forecast failed: its log score would measure only LOG_FLOOR."""
    return (tally.hedged == 0) & (tally.floored > 0)
