"""The `download` section: what `--mode=download` fetches."""

from typing import Any

KEYS: dict[str, Any] = {}
