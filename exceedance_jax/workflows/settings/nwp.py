"""The `nwp` section: where weather-model forecasts come from."""

from typing import Any

from exceedance_jax.workflows.settings.key import Key

KEYS: dict[str, Any] = {
    "surface_variables": Key(
        ("temperature", "relative_humidity", "u", "v", "pressure"),
        "Inputs of the 2-D branch. Empty leaves the branch out.",
    ),
    "upper_variables": Key(
        ("temperature", "u", "v", "pressure"),
        "Inputs of the 3-D branch. Empty leaves the branch out.",
    ),
    "delay": Key(0, "Hours from the start of a run until it can be used.", bounds=(0, 48)),
}
