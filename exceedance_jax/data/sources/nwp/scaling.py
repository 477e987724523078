"""Brings forecast values into the units of the schema."""

import numpy as np

from exceedance_jax.data.findings import DataError, Findings
from exceedance_jax.data.sources.nwp.fields import Field, Slot
from exceedance_jax.data.sources.nwp.request import Request

_OURS = ("K", "%", "Pa", "m s**-1", "kg m**-2", "Pa s**-1")


def to_schema(
    values: np.ndarray, field: Field, slot: Slot, request: Request, findings: Findings
) -> tuple[np.ndarray, bool]:
    """The converted values, and whether they are a rate of rain, in mm an hour."""
    if field.units not in _OURS:
        raise DataError(f"{field.origin}: {field.name} has the unknown unit {field.units!r}")
    return values, False
