"""The toy study's figures: theory as lines, over simulation as points with error bars."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from exceedance_jax.reporting import style
from exceedance_jax.reporting.style import Chart

NAMES = {"distribution": "M2", "classifier": "M1"}
_BARS = "Points are means over replicates, with bars of two standard errors."


def _series(scores: xr.Dataset) -> Iterator[tuple[xr.Dataset, str, str]]:
    """The scores, colour and label of each ρ². Markers and dashes are left to tell M1 from M2."""
    for index, rho2 in enumerate(scores.rho2.values):
        yield scores.sel(rho2=rho2), style.line_style(index)["color"], f"ρ² = {rho2:g}"


def _look(model: str, colour: str) -> dict[str, Any]:
    return style.line_style(list(NAMES).index(model)) | {"color": colour}


def _points(axes: Axes, cell: xr.Dataset, name: str, look: dict[str, Any], **extra: Any) -> None:
    look = {**look, "linestyle": "none", "elinewidth": 0.9, **extra}
    axes.errorbar(cell.level, cell[name], 2 * cell[f"{name}_se"].fillna(0), **look)


def _curve(axes: Axes, curve: xr.DataArray, look: dict[str, Any]) -> None:
    if "quantile" in curve.dims:
        low, curve, high = curve.transpose("quantile", "p")
        axes.fill_between(curve.p, low, high, color=look["color"], alpha=0.13, linewidth=0)
    look = {**look, "marker": "none"}
    axes.plot(curve.p, curve, **look)


def _finish(axes: Axes, title: str, levels: xr.DataArray, *, log: bool = False) -> None:
    axes.set(title=title, xlabel="level p", xscale="log")
    axes.set_xlim(float(levels.min()) / 1.4, float(levels.max()) * 1.4)
    style.log_axis(axes)
    drawn = [np.asarray(line.get_ydata(), float) for line in axes.lines]
    if log and any((values > 0).any() for values in drawn):
        style.log_axis(axes, "y")


def _heading(scores: xr.Dataset) -> str:
    return f"Simulated data: N = {int(scores.n)}, {scores.replicates} replicates"


@style.house_style()
def errors(scores: xr.Dataset, suffix: str = "") -> Chart:
    """The paper's first figure, with the squared bias and the ratio beside it, for one `n`."""
    figure, (first, second, third) = style.panels(3, scale=1.1)
    for row, colour, label in _series(scores):
        for axes, model in ((first, "classifier"), (second, "distribution")):
            cell, look = row.sel(model=model), _look(model, colour)
            _points(axes, cell, "variance", look, label=f"{NAMES[model]}, {label}")
            beside = cell.assign_coords(level=cell.level * 1.14)  # Else it hides the variance.
            _points(axes, beside, "squared_bias", look, markerfacecolor="white")
            _curve(axes, cell.theory_variance, look)
        _curve(first, row.theory_quadratic_variance, {"color": colour, "linestyle": ":"})
        look = {"color": colour, "marker": "D"}
        _points(third, row, "variance_ratio", look)
        _points(third, row, "error_ratio", look, marker="x")
        m2, m1 = (row.theory_variance.sel(model=model, quantile=0.5) for model in NAMES)
        _curve(third, m2 / m1, look)
    key: dict[str, Any] = {"color": "#555555", "linestyle": "none"}
    third.plot([], [], marker="o", label="variance", **key)
    third.plot([], [], marker="o", markerfacecolor="white", label="squared bias", **key)
    third.plot([], [], marker="x", label="whole error", **key)
    third.plot([], [], color="#555555", linestyle=":", label="quadratic V′")
    for axes, title in ((first, "(a) E1, classifier"), (second, "(b) E2, distribution")):
        _finish(axes, title, scores.level, log=True)
    _finish(third, "(c) E2 / E1", scores.level, log=True)
    caption = (
        f"The squared error of the probability, split into variance and squared bias. {_BARS} "
        "Lines are the theory, fitted to the variance, with 95% credible bands. In (c), diamonds "
        "are the ratio of the variances."
    )
    return style.export(figure, f"toy_errors{suffix}", caption, _heading(scores))


@style.house_style()
def skill(scores: xr.Dataset, suffix: str = "") -> Chart:
    """The paper's second figure, and under it the same free of the test outcomes' noise."""
    figure, panels = style.panels(3, 2, scale=1.1)
    for prefix, letters, (bss, pss, ratio) in (
        ("", "abc", panels[:3]),
        ("expected_", "def", panels[3:]),
    ):
        for row, colour, label in _series(scores):
            for model, name in NAMES.items():
                cell, look = row.sel(model=model), _look(model, colour)
                for axes, score in ((bss, "bss"), (pss, "pss")):
                    _points(axes, cell, prefix + score, look, label=f"{name}, {label}")
                    _curve(axes, cell[f"theory_{score}"], look)
            m2, m1 = (row.theory_pss.sel(model=model, quantile=0.5) for model in NAMES)
            look = {"color": colour, "marker": "D"}
            _points(ratio, row, f"{prefix}pss_ratio", look)
            _curve(ratio, m1 / m2, look)
        bss.axhline(0, **style.GUIDE)
        ratio.axhline(1, **style.GUIDE)
        titles = ("BSS", "PSS", "PSS1 / PSS2")
        for axes, letter, title in zip((bss, pss, ratio), letters, titles, strict=True):
            _finish(axes, f"({letter}) {prefix.replace('_', ' ')}{title}", scores.level)
    caption = (
        "Skill on the test outcomes (top), and its expectation given the true probabilities "
        f"(bottom). {_BARS} The bars leave out the luck of the one test set. Lines are the theory "
        "with the constants fitted to the variance, solid for M2 and dashed for M1."
    )
    return style.export(figure, f"toy_skill{suffix}", caption, _heading(scores))
