"""Scores of probability forecasts of a yes/no event."""

import functools

import xarray as xr

from exceedance_jax.verification import tallies
from exceedance_jax.verification.bootstrap import DayBootstrap
from exceedance_jax.verification.pairs import Dims, aligned, map_cells
from exceedance_jax.verification.ranking import Ranking

_SEARCHED = ("p_star_csi", "p_star_hss")


def binary_scores(
    fcst: xr.DataArray,
    obs: xr.DataArray,
    *,
    reduce_dims: Dims = None,
    preserve_dims: Dims = None,
    p_star: xr.Dataset | float | None = None,
    bootstrap: DayBootstrap | None = None,
) -> xr.Dataset:
    """Scores probabilities against outcomes, in float64.

    Args:
        fcst: Probabilities of the event. Pairs with a NaN on either side are skipped.
        obs: 1 or True where it happened, 0 or False where it did not.
        reduce_dims: The dimensions to score over. By default, all.
        preserve_dims: Or else, the dimensions to keep.
        p_star: CSI and HSS count a warning where `fcst > p_star`. Give a number, or
            `decision_thresholds` of other samples. By default the best on these samples, which
            flatters both scores. PSS always warns above the base rate.
        bootstrap: Adds NAME_low and NAME_high to the scores.

    Returns:
        `brier`, `bss` = 1 − brier / (base_rate (1 − base_rate)), `log_score` in nats, `auc`,
        `pss`, `csi`, `hss`, each `p_star_*`, `base_rate`, the CORP terms of
        brier = `reliability` − `resolution` + `uncertainty`, the counts `n`, `events`, `skipped`
        and `floored`, and `reason`, which says why a score is NaN and is otherwise empty.
    """
    return summarise(tally(fcst, obs, reduce_dims, preserve_dims, p_star, bootstrap), bootstrap)


def score_differences(
    fcst: xr.DataArray,
    obs: xr.DataArray,
    *,
    reference: xr.DataArray,
    bootstrap: DayBootstrap,
    reduce_dims: Dims = None,
    preserve_dims: Dims = None,
    p_star: xr.Dataset | float | None = None,
    reference_p_star: xr.Dataset | float | None = None,
) -> xr.Dataset:
    """Each score of `fcst` minus that of `reference`, with paired intervals.

    Only the `n` samples that both forecast are used. `pss_ratio` is reference over `fcst`.
    """
    fcst, reference = aligned(fcst=fcst, reference=reference)
    shared = fcst.notnull() & reference.notnull()
    ours, theirs = (
        tally(forecast.where(shared), obs, reduce_dims, preserve_dims, cut, bootstrap)
        for forecast, cut in ((fcst, p_star), (reference, reference_p_star))
    )
    return compare(ours, theirs, bootstrap)


def decision_thresholds(
    fcst: xr.DataArray, obs: xr.DataArray, *, reduce_dims: Dims = None, preserve_dims: Dims = None
) -> xr.Dataset:
    """`p_star_csi` and `p_star_hss`: the thresholds that maximise each score on these samples."""
    return map_cells(
        lambda pairs: tallies.best_thresholds(Ranking.of(pairs)),
        fcst,
        obs,
        outputs=dict.fromkeys(_SEARCHED, ()),
        reduce_dims=reduce_dims,
        preserve_dims=preserve_dims,
    )


def tally(
    fcst: xr.DataArray,
    obs: xr.DataArray,
    reduce_dims: Dims,
    preserve_dims: Dims,
    p_star: xr.Dataset | float | None,
    bootstrap: DayBootstrap | None,
) -> xr.Dataset:
    """The one pass over the samples: `sums` by term and block, and facts about the whole."""
    if p_star is not None and not isinstance(p_star, xr.Dataset):
        if not isinstance(p_star, float | int) or not 0 <= p_star <= 1:
            raise ValueError("p_star must be a number from 0 to 1, or from decision_thresholds.")
        p_star = xr.Dataset(dict.fromkeys(_SEARCHED, float(p_star)))
    cells = map_cells(
        functools.partial(tallies.tally_pairs, blocks=bootstrap.size if bootstrap else 1),
        fcst,
        obs,
        outputs={"sums": ("term", "block"), "facts": ("fact",)},
        reduce_dims=reduce_dims,
        preserve_dims=preserve_dims,
        blocks_of=bootstrap.blocks_of if bootstrap else None,
        arguments=[] if p_star is None else [p_star[name] for name in _SEARCHED],
    ).assign_coords(term=list(tallies.TERMS), fact=list(tallies.FACTS))
    return cells.facts.to_dataset("fact").assign(sums=cells.sums)


def summarise(tallied: xr.Dataset, bootstrap: DayBootstrap | None) -> xr.Dataset:
    """The result of `binary_scores`, from a `tally`."""
    totals = tallied.sums.sum("block")
    scores = tallies.scores_of(totals, tallied)
    if bootstrap:
        resampled = tallies.scores_of(bootstrap.resample(tallied.sums), tallied)
        scores = bootstrap.with_intervals(scores, resampled)
        with_events = tallied.sums.sel(term="events", drop=True) > 0
        scores["event_blocks"] = with_events.sum("block")
    scores["uncertainty"] = scores.base_rate * (1 - scores.base_rate)
    # Both are non-negative in exact arithmetic; rounding can leave -1e-18.
    scores["reliability"] = (scores.brier - tallied.calibrated_brier).clip(min=0)
    scores["resolution"] = (scores.uncertainty - tallied.calibrated_brier).clip(min=0)
    for name in tallies.DECISIONS:
        scores[f"p_star_{name}"] = tallied[f"p_star_{name}"]
    for name in ("n", "events"):
        scores[name] = totals.sel(term=name, drop=True).astype(int)
    for name in ("skipped", "floored"):
        scores[name] = tallied[name].astype(int)
    scores["reason"] = _reason(scores, tallied)
    return scores


def compare(ours: xr.Dataset, theirs: xr.Dataset, bootstrap: DayBootstrap) -> xr.Dataset:
    """The result of `score_differences`, from two tallies of the same samples."""

    def difference(our_totals: xr.DataArray, their_totals: xr.DataArray) -> xr.Dataset:
        first, second = tallies.scores_of(our_totals, ours), tallies.scores_of(their_totals, theirs)
        change = (first - second).drop_vars("base_rate")
        return change.assign(pss_ratio=second.pss / first.pss.where(first.pss > 0))

    totals = ours.sums.sum("block")
    return bootstrap.with_intervals(
        difference(totals, theirs.sums.sum("block")),
        difference(bootstrap.resample(ours.sums), bootstrap.resample(theirs.sums)),
    ).assign(n=totals.sel(term="n", drop=True).astype(int))


def _reason(scores: xr.Dataset, tallied: xr.Dataset) -> xr.DataArray:
    possible = scores.n > 0
    mixed = (scores.events > 0) & (scores.events < scores.n)
    causes = {
        "no pair of forecast and observation": ~possible,
        "no event": possible & (scores.events == 0),
        "no non-event": possible & (scores.events == scores.n),
        "no p* for CSI and HSS, as the tuning samples lack events or non-events": (
            mixed & scores.p_star_csi.isnull()
        ),
        "log score infinite, as a yes/no forecast was wrong": tallies.wrongly_certain(tallied),
    }
    if "bss_low" in scores:
        causes["no interval, as too few days have events"] = mixed & scores.bss_low.isnull()
    return xr.apply_ufunc(
        lambda *found: "; ".join(text for text, holds in zip(causes, found, strict=True) if holds),
        *causes.values(),
        vectorize=True,
        output_dtypes=[object],
    ).astype(str)
