"""The multifractal Rice law, the paper's choice for wind speed."""

import math
import numbers
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from exceedance_jax.distributions import links, rice_mixture
from exceedance_jax.distributions.inversion import invert
from exceedance_jax.distributions.law import Law
from exceedance_jax.distributions.special import i0e_and_slope
from exceedance_jax.distributions.tfp_base import NONNEGATIVE, POSITIVE


def _root(lambda2: Array) -> Array:
    """λ. The offset keeps the gradient finite at λ² = 0, the plain Rice law."""
    return jnp.sqrt(lambda2 + jnp.finfo(lambda2.dtype).eps / 4)


class MRice(Law):
    """The length of a normal 2-vector with mean length ν and deviation σ e^ω, where ω ~ N(0, λ²).

    The integral over ω is a Gauss-Hermite sum of `order` Rice laws. Every method, sampling too,
    describes that finite mixture exactly. ν and σ are in the unit of y; λ² has none.
    """

    parameter_names = ("nu", "sigma", "lambda2")
    options = ("order", "max_lambda2")
    _domains: ClassVar = {"nu": NONNEGATIVE, "sigma": POSITIVE, "lambda2": NONNEGATIVE}

    def __init__(
        self,
        nu: ArrayLike,
        sigma: ArrayLike,
        lambda2: ArrayLike,
        order: int = 11,
        **tfp_options: Any,
    ) -> None:
        if not isinstance(order, numbers.Integral) or order < 1:
            raise ValueError(f"MRice: order must be a whole number of at least 1, not {order!r}")
        arguments = {"nu": nu, "sigma": sigma, "lambda2": lambda2, "order": int(order)}
        super().__init__(arguments, **tfp_options)

    @classmethod
    def _link(
        cls,
        raw: tuple[Array, ...],
        center: Array,
        spread: Array,
        order: int = 11,
        max_lambda2: float = 0.25,
    ) -> Self:
        if not 0 < max_lambda2 <= 4:
            raise ValueError(f"MRice: max_lambda2 must be above 0 and at most 4, not {max_lambda2}")
        # This roughly matches the mean, but keeps ν away from 0, where its gradient vanishes.
        nu = jnp.sqrt(jnp.maximum(center**2 - 1.5 * spread**2, center**2 / 4))
        return cls(
            links.location(raw[0], start=nu, spread=spread),
            links.dispersion(raw[1], start=spread),
            links.between(raw[2], start=min(0.05, max_lambda2 / 2), low=0.0, high=max_lambda2),
            order,
        )

    def _flat(self, formula: Any, y: Array, nu: Array, sigma: Array, lambda2: Array) -> Any:
        """Run a formula on flat arrays, as a short last axis defeats the CPU's vector units."""
        result = formula(*map(jnp.ravel, (y, nu, sigma, _root(lambda2))), self.order)
        return jax.tree.map(lambda value: value.reshape(y.shape), result)

    def _log_density(self, y: Array, nu: Array, sigma: Array, lambda2: Array) -> Array:
        return self._flat(rice_mixture.log_density, y, nu, sigma, lambda2)

    def _log_tails(self, y: Array, nu: Array, sigma: Array, lambda2: Array) -> tuple[Array, Array]:
        return self._flat(rice_mixture.log_tails, y, nu, sigma, lambda2)

    def _invert(self, below: Array, above: Array, nu: Array, sigma: Array, lambda2: Array) -> Array:
        deviate = jnp.sqrt(-2 * jnp.log(above)) - jnp.sqrt(-2 * jnp.log(below))  # roughly normal
        guess = jnp.maximum(nu + sigma * deviate, sigma * jnp.sqrt(2 * below))
        return invert(self._log_tails, below, above, (nu, sigma, lambda2), guess)

    def _moments(self, nu: Array, sigma: Array, lambda2: Array) -> tuple[Array, Array]:
        def rice(node: Array) -> tuple[Array, Array]:
            # The mean is s √(π/2) L½(−2x), x = ν²/4s². The variance 2s² + ν² − mean² cancels at
            # large x, where its expansion takes over.
            scale = sigma * jnp.exp(_root(lambda2) * node)
            x = (nu / (2 * scale)) ** 2
            value, slope = i0e_and_slope(x)
            mean = scale * math.sqrt(math.pi / 2) * ((1 + 4 * x) * value + 2 * x * slope)
            small = 1 / (8 * jnp.maximum(x, 25.0))
            expansion = scale**2 * (1 - small * (1 + small * (2 + 11 * small)))
            return mean, jnp.where(x > 25, expansion, 2 * scale**2 + nu**2 - mean**2)

        nodes, weights = jnp.asarray(rice_mixture.hermite_rule(self.order).T, nu.dtype)
        means, variances = jax.vmap(rice)(nodes)
        weights = jnp.expand_dims(weights, range(1, means.ndim))
        mean = jnp.sum(weights * means, axis=0)
        return mean, jnp.sum(weights * (variances + (means - mean[None]) ** 2), axis=0)

    def _draw(self, key: Array, nu: Array, sigma: Array, lambda2: Array) -> Array:
        node_key, normal_key = jax.random.split(key)
        nodes, weights = jnp.asarray(rice_mixture.hermite_rule(self.order).T, nu.dtype)
        node = jax.random.choice(node_key, nodes, nu.shape, p=weights)
        scale = sigma * jnp.exp(_root(lambda2) * node)
        along, across = jax.random.normal(normal_key, (2, *nu.shape), nu.dtype)
        return jnp.hypot(nu + scale * along, scale * across)
