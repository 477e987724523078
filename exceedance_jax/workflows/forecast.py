"""The forecast stage: from the latest inputs to a table, CSV, NetCDF and a meteogram."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from exceedance_jax.data import atomic
from exceedance_jax.reporting import forecast_tables
from exceedance_jax.workflows import bundle, forecaster, nwp
from exceedance_jax.workflows import config as configs
from exceedance_jax.workflows.errors import UsageError

log = logging.getLogger(__name__)


def issue(workdir: Path, settings: Mapping[str, Any]) -> None:
    """`settings` are those given with this command; the rest come from the bundle.

    It takes no lock and changes nothing of the run's, so it can go on beside other commands.
    """
    trained = bundle.load(workdir)
    model, given = forecaster.Forecaster(trained, settings), configs.from_flat(settings)
    if not given.data.path:
        raise UsageError(
            "give the latest observations with --config.data.path=FILE"
            + ", and the latest model run with --config.nwp.path=FILE"
            * bool(trained.recipe.branches)
        )
    section = given.forecast
    runs = nwp.forecast_path(given) if trained.recipe.branches or given.nwp.path else None
    forecast = model.forecast(given.data.path, runs)
    moves = None
    if section.explain is not None:
        moves = model.explain(
            given.data.path, runs, station=section.explain, lead=section.explain_lead
        )

    issued = np.datetime_as_string(forecast["issue_time"].values, "h")
    stem = f"{model.target}{'_below' * forecast.attrs['below']}_{issued}"
    home = workdir if workdir.is_dir() else workdir.parent
    folder = Path(section.output).expanduser() if section.output else home / "forecasts"
    outputs = [folder / f"{stem}.csv", folder / f"{stem}.nc"]
    atomic.write_text(outputs[0], forecast_tables.csv(forecast))
    hours = {"units": "hours since 1970-01-01", "dtype": "int32"}
    atomic.write_netcdf(outputs[1], forecast, {"time": hours, "issue_time": hours})
    if section.meteograms:
        from exceedance_jax.reporting.meteogram import meteogram

        outputs.append(folder / f"{stem}.png")
        atomic.write_bytes(outputs[-1], meteogram(forecast, section.meteograms).png)

    for line in forecast.attrs["notes"].splitlines():
        log.info("Note: %s", line)
    print(forecast_tables.screen(forecast))
    if moves is not None:
        print(forecast_tables.explanation(moves))
    print("Wrote", ", ".join(map(str, outputs)))
