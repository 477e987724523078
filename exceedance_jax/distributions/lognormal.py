"""The mixed lognormal law, the paper's choice for rain."""

from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from exceedance_jax.distributions import links, special
from exceedance_jax.distributions.mixed import OCCURRENCE, MixedLaw, occurrence
from exceedance_jax.distributions.tfp_base import POSITIVE, REAL


class MixedLogNormal(MixedLaw):
    """Wet with probability p_wet; log Y is then normal with mean `loc` and deviation `scale`."""

    parameter_names = ("p_wet", "loc", "scale")
    _domains: ClassVar = {**OCCURRENCE, "loc": REAL, "scale": POSITIVE}

    def __init__(
        self,
        p_wet: ArrayLike,
        loc: ArrayLike,
        scale: ArrayLike,
        *,
        p_dry: ArrayLike | None = None,
        **tfp_options: Any,
    ) -> None:
        arguments = {"p_wet": p_wet, "loc": loc, "scale": scale, "p_dry": p_dry}
        super().__init__(arguments, **tfp_options)

    @classmethod
    def _link(cls, raw: tuple[Array, ...], center: Array, spread: Array) -> Self:
        variance = jnp.log1p((spread / center) ** 2)
        return cls(
            loc=jnp.log(center) - variance / 2 + links.log_factor(raw[1]),
            scale=links.between(raw[2], start=jnp.sqrt(variance), low=0.25, high=2.5),
            **occurrence(raw[0]),
        )

    def _log_density(self, y: Array, loc: Array, scale: Array) -> Array:
        log_y = jnp.log(y)
        return -0.5 * ((log_y - loc) / scale) ** 2 - jnp.log(scale) - log_y - special.LOG_SQRT_2PI

    def _log_tails(self, y: Array, loc: Array, scale: Array) -> tuple[Array, Array]:
        return special.normal_log_tails((jnp.log(y) - loc) / scale)

    def _invert(self, below: Array, above: Array, loc: Array, scale: Array) -> Array:
        return jnp.exp(loc + scale * special.normal_quantile(below, above))

    def _moments(self, loc: Array, scale: Array) -> tuple[Array, Array]:
        mean = jnp.exp(loc + scale**2 / 2)
        return mean, mean**2 * jnp.expm1(scale**2)

    def _draw(self, key: Array, loc: Array, scale: Array) -> Array:
        return jnp.exp(loc + scale * jax.random.normal(key, loc.shape, loc.dtype))
