"""The normal law, for temperature."""

from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from exceedance_jax.distributions import links, special
from exceedance_jax.distributions.law import Law
from exceedance_jax.distributions.tfp_base import POSITIVE, REAL


class Normal(Law):
    """f(y) = φ((y − loc) / scale) / scale, with both parameters in the unit of y."""

    parameter_names = ("loc", "scale")
    nonnegative = False
    _domains: ClassVar = {"loc": REAL, "scale": POSITIVE}

    def __init__(self, loc: ArrayLike, scale: ArrayLike, **tfp_options: Any) -> None:
        super().__init__({"loc": loc, "scale": scale}, **tfp_options)

    @classmethod
    def _link(cls, raw: tuple[Array, ...], center: Array, spread: Array) -> Self:
        # An hour ahead, temperature is known to a few hundredths of its yearly spread.
        return cls(center + spread * raw[0], links.dispersion(2 * raw[1], start=spread, floor=0.01))

    def _log_density(self, y: Array, loc: Array, scale: Array) -> Array:
        return -0.5 * ((y - loc) / scale) ** 2 - jnp.log(scale) - special.LOG_SQRT_2PI

    def _log_tails(self, y: Array, loc: Array, scale: Array) -> tuple[Array, Array]:
        return special.normal_log_tails((y - loc) / scale)

    def _invert(self, below: Array, above: Array, loc: Array, scale: Array) -> Array:
        return loc + scale * special.normal_quantile(below, above)

    def _moments(self, loc: Array, scale: Array) -> tuple[Array, Array]:
        return loc, scale**2

    def _draw(self, key: Array, loc: Array, scale: Array) -> Array:
        return loc + scale * jax.random.normal(key, loc.shape, loc.dtype)
