"""The mixed inverse Gaussian law, for rain."""

from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from exceedance_jax.distributions import links, special
from exceedance_jax.distributions.inversion import invert
from exceedance_jax.distributions.mixed import OCCURRENCE, MixedLaw, occurrence
from exceedance_jax.distributions.tfp_base import POSITIVE


def _standardize(y: Array, loc: Array, concentration: Array) -> tuple[Array, Array]:
    """u = √(λ/y) (y − μ)/μ, and √(λ/y). The roots are separate, as λ/y can overflow."""
    root = jnp.sqrt(concentration) * jax.lax.rsqrt(y)
    return root * (y - loc) / loc, root


class MixedInverseGaussian(MixedLaw):
    """Wet with probability p_wet; then f₊(y) = √(λ / 2πy³) exp(−λ (y − μ)² / 2μ²y).

    μ = `loc` is the mean wet amount and λ = `concentration`, both in the unit of y.
    """

    parameter_names = ("p_wet", "loc", "concentration")
    _domains: ClassVar = {**OCCURRENCE, "loc": POSITIVE, "concentration": POSITIVE}

    def __init__(
        self,
        p_wet: ArrayLike,
        loc: ArrayLike,
        concentration: ArrayLike,
        *,
        p_dry: ArrayLike | None = None,
        **tfp_options: Any,
    ) -> None:
        arguments = {"p_wet": p_wet, "loc": loc, "concentration": concentration, "p_dry": p_dry}
        super().__init__(arguments, **tfp_options)

    @classmethod
    def _link(cls, raw: tuple[Array, ...], center: Array, spread: Array) -> Self:
        loc = center * jnp.exp(links.log_factor(raw[1]))
        variation = links.between(raw[2], start=spread / center, low=0.25, high=6.0)
        return cls(loc=loc, concentration=loc / variation**2, **occurrence(raw[0]))

    def _log_density(self, y: Array, loc: Array, concentration: Array) -> Array:
        u, root = _standardize(y, loc, concentration)
        return jnp.log(root) - jnp.log(y) - 0.5 * u * u - special.LOG_SQRT_2PI

    def _log_tails(self, y: Array, loc: Array, concentration: Array) -> tuple[Array, Array]:
        # With Mills' ratio R and v = u + 2√(λ/y): F = φ(u) (R(−u) + R(v)), S = φ(u) (R(u) − R(v)).
        # The textbook form has the factor exp(2λ/μ), which overflows.
        u, root = _standardize(y, loc, concentration)
        is_lower = u < 0
        distance = jnp.where(is_lower, -u, u)
        log_ratio = jnp.where(
            is_lower,
            jnp.log(special.mills(distance) + special.mills(u + 2 * root)),
            special.log_mills_drop(distance, 2 * root),
        )
        return special.both_tails(log_ratio - 0.5 * u * u - special.LOG_SQRT_2PI, is_lower)

    def _invert(self, below: Array, above: Array, loc: Array, concentration: Array) -> Array:
        guess = loc * concentration / (loc + concentration)
        return invert(self._log_tails, below, above, (loc, concentration), guess)

    def _moments(self, loc: Array, concentration: Array) -> tuple[Array, Array]:
        return loc, loc**3 / concentration

    def _draw(self, key: Array, loc: Array, concentration: Array) -> Array:
        # u² is χ² with one degree of freedom, and has the roots y = μ/r and μr. The usual
        # expression for the smaller one cancels when λ/μ is small.
        normal_key, choice_key = jax.random.split(key)
        w = jax.random.normal(normal_key, loc.shape, loc.dtype) ** 2 * loc / (2 * concentration)
        ratio = 1 + w + jnp.sqrt(w * (w + 2))
        return loc * jnp.where(jax.random.bernoulli(choice_key, 1 / (1 + ratio)), ratio, 1 / ratio)
