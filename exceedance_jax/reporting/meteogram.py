"""Meteograms: each station's recent readings, forecast spread, and chances of the events."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from exceedance_jax.reporting import forecast_tables, style
from exceedance_jax.reporting.page import Chart


@style.house_style()
def meteogram(forecast: xr.Dataset, count: int) -> Chart:
    """Draws the `count` stations likeliest to pass the first threshold."""
    risk = forecast["probability_within"].values[:, -1, 0]
    chosen = np.argsort(-np.nan_to_num(risk, nan=-1), kind="stable")[:count]
    figure, axes = style.panels(2, len(chosen))
    figure.set_size_inches(9, 2.1 * len(chosen) + 1.1)
    for row, index in enumerate(chosen):
        station = forecast.isel(station=index)
        _values(axes[2 * row], station)
        _chances(axes[2 * row + 1], station)
    for last in axes[-2:]:
        last.set_xlabel("hours after the issue time")
    return style.export(figure, "meteogram", "", forecast_tables.heading(forecast))


def _values(axes: Axes, station: xr.Dataset) -> None:
    units, shift = station["mean"].attrs["units"].replace("m s-1", "m/s"), 0.0
    if units == "K":
        units, shift = "°C", 273.15
    leads, levels = station["lead"].values, station["quantile"].values
    values = station["value"].values - shift
    for low in range(len(levels) // 2):
        axes.fill_between(
            leads,
            values[:, low],
            values[:, -1 - low],
            color=style.COLOURS[0],
            alpha=min(0.15 + 0.2 * low, 0.7),
            linewidth=0,
            label=f"{levels[low]:.0%} to {levels[-1 - low]:.0%}",
        )
    axes.plot(-station["age"], station["observed"] - shift, "kx-", label="observed")
    axes.plot(leads, station["mean"] - shift, "k-", linewidth=2, label="mean")
    limits = axes.get_ylim()
    for index, value in enumerate(station["threshold_value"].values - shift):
        if limits[0] < value < limits[1]:
            look = style.line_style(index)
            axes.axhline(value, color=look["color"], linestyle=look["linestyle"], linewidth=0.9)
    axes.axvline(0, **style.GUIDE)
    status = station["status"].item()
    axes.set(title=station["station"].item() + f" ({status})" * (status != "ok"), ylabel=units)


def _chances(axes: Axes, station: xr.Dataset) -> None:
    percent = 100 * station["probability"].values
    for index, label in enumerate(station["threshold"].values):
        name = f"{forecast_tables.side(station)} {label}"
        axes.plot(
            station["lead"], percent[:, index], label=name, clip_on=False, **style.line_style(index)
        )
    top = np.clip(1.15 * np.nan_to_num(percent).max(), 5, 100)
    axes.set(ylabel="chance, %", ylim=(0, top), xticks=station["lead"].values)
