"""A forecast and its explanation as text: for the screen, and as CSV."""

import numpy as np
import pandas as pd
import xarray as xr

_FORMULA = r"^(?![-+]?[\d.]+$)(?=[\s']*[=+\-@]|[\t\r])"


def heading(forecast: xr.Dataset) -> str:
    issued = np.datetime_as_string(forecast["issue_time"].values, "m")
    simulated = ", from a model of SIMULATED data" * (forecast.attrs["trained_on"] == "simulated")
    return (
        f"{forecast.attrs['target'].replace('_', ' ').capitalize()} issued {issued} UTC{simulated}"
    )


def side(forecast: xr.Dataset) -> str:
    return "≤" if forecast.attrs["below"] else "≥"


def _percent(probability: float) -> str:
    if np.isnan(probability):
        return "-"
    return (
        "<0.1"
        if probability < 0.001
        else ">99.9"
        if probability > 0.999
        else f"{100 * probability:.1f}"
    )


def screen(forecast: xr.Dataset) -> str:
    leads, units = forecast["lead"].values, forecast["mean"].attrs["units"]
    rows = [["station", "", *(f"+{lead} h" for lead in leads), f"in {leads[-1]} h", ""]]
    for index, name in enumerate(forecast["station"].values):
        one = forecast.isel(station=index)
        status = "" if one["status"] == "ok" else f"{one['status'].item()}: {one['reason'].item()}"
        means = ["-" if np.isnan(mean) else f"{mean:.1f}" for mean in one["mean"].values]
        rows.append([str(name), f"mean, {units}", *means, "", status])
        for column, label in enumerate(forecast["threshold"].values):
            chances = [
                *one["probability"].values[:, column],
                one["probability_within"].values[-1, column],
            ]
            value = one["threshold_value"].values[column]
            event = f"{label} ({value:g})" if label.startswith("p") and value == value else label
            rows.append(["", f"% {side(forecast)} {event}", *map(_percent, chances), ""])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join(
            cell.rjust(width) if 1 < column < len(row) - 1 else cell.ljust(width)
            for column, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    ]
    return "\n".join([heading(forecast), *lines])


def csv(forecast: xr.Dataset) -> str:
    """A row for each station, lead and threshold. Text that would run as a formula gets a `'`."""
    quantiles = {
        f"q{level:g}": forecast["value"].sel(quantile=level, drop=True)
        for level in forecast["quantile"].values
    }
    names = ["threshold_value", "probability", "probability_within", "mean", *quantiles]
    data = forecast.assign(quantiles)[[*names, "status", "reason"]]
    table = data.to_dataframe(["station", "lead", "threshold"]).reset_index()
    table = table.assign(
        event="at or below" if forecast.attrs["below"] else "at or above",
        units=forecast["mean"].attrs["units"],
        trained_on=forecast.attrs["trained_on"],
    )
    for name in ("station", "threshold"):
        table[name] = table[name].str.replace(_FORMULA, "'", regex=True)
    columns = ["station", "issue_time", "time", "lead", "event", "threshold", *names]
    return table[[*columns, "units", "status", "reason", "trained_on"]].to_csv(
        index=False, float_format="%.6g", date_format="%Y-%m-%dT%H:%MZ", lineterminator="\n"
    )


def explanation(moves: xr.Dataset, most: int = 6) -> str:
    lines = [
        f"Why {moves.attrs['station']} has {100 * float(moves['probability']):.2f}% for "
        f"{moves.attrs['threshold']} at +{moves.attrs['lead']} h, against "
        f"{100 * float(moves['baseline']):.2f}% with average inputs (percentage points):"
    ]
    for part in ("branch", "variable", "station", "hour"):
        series: pd.Series = moves[f"by_{part}"].to_series()
        largest = series[series.abs().sort_values(ascending=False).index[:most]]
        unit = " h" * (part == "hour")
        listed = ", ".join(f"{name}{unit} {100 * move:+.2f}" for name, move in largest.items())
        lines.append(f"  by {part}: {listed}")
    return "\n".join(lines)
