"""Maps from unconstrained network outputs to bounded parameters.

Each gives `start` at raw = 0 and nears a bound as 1/raw², not exponentially, so that an output
which strays far still has a gradient to come back on.
"""

import jax
import jax.numpy as jnp
from jax import Array


def compress(raw: Array, width: float = 2.0) -> Array:
    """The identity within about ±width, and logarithmic beyond."""
    return width * jnp.arcsinh(raw / width)


def _expand(value: Array) -> Array:
    return 2 * jnp.sinh(value / 2)


def positive(raw: Array, *, start: Array, unit: Array, floor: Array) -> Array:
    """A value above `floor` that rises by `unit` for each unit of raw, once clear of the floor."""
    # A start at or under the floor has no preimage.
    height = jnp.maximum((start - floor) / unit, 0.01)
    offset = height + jnp.log(-jnp.expm1(-height))
    x = raw + jnp.where(offset < 0, _expand(jnp.minimum(offset, 0)), offset)
    return floor + unit * jax.nn.softplus(jnp.where(x < 0, compress(x), x))


def between(raw: Array, *, start: Array | float, low: float, high: float) -> Array:
    """A value from `low` to `high`."""
    # A start near a bound would begin training where the map is flat.
    share = jnp.clip((start - low) / (high - low), 0.05, 0.95)
    offset = _expand(jax.scipy.special.logit(share))
    return low + (high - low) * jax.nn.sigmoid(compress(raw + offset))


def location(raw: Array, *, start: Array, spread: Array) -> Array:
    """A positive location that moves by one `spread` for each unit of raw."""
    return positive(2 * raw, start=start, unit=spread / 2, floor=1e-3 * spread)


def dispersion(raw: Array, *, start: Array, floor: float = 0.03) -> Array:
    """A scale of at least `floor` × start, lest a density collapse on a tie in rounded data."""
    return positive(raw, start=start, unit=start, floor=floor * start)


def log_factor(raw: Array) -> Array:
    """The logarithm of a multiplier of rain amounts, compressed so that it cannot overflow."""
    return compress(raw, 4.0)
