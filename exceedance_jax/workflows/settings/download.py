"""The `download` section: what `--mode=download` fetches."""

from typing import Any

from exceedance_jax.workflows.settings.key import Key

KEYS: dict[str, Any] = {}
