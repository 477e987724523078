"""The `evaluate` section: how forecasts are scored."""

from typing import Any

from exceedance_jax.workflows.settings.key import Key

KEYS: dict[str, Any] = {}
