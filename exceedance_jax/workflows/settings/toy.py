"""The `toy` section: the toy-model study."""

from typing import Any

from exceedance_jax.workflows.settings.key import Key

KEYS: dict[str, Any] = {}
