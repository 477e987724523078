"""The `data` section: where observations come from and how they are read."""

from typing import Any

from exceedance_jax.workflows.settings.key import Key

KEYS: dict[str, Any] = {
    "path": Key(None, "A file or folder; its kind is detected. Unset: the simulated region.", str),
}
