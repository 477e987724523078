"""The gamma law, for wind."""

from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln
from jax.typing import ArrayLike

from exceedance_jax.distributions import links, special
from exceedance_jax.distributions.inversion import invert
from exceedance_jax.distributions.law import Law
from exceedance_jax.distributions.tfp_base import POSITIVE

_SERIES_TERMS = 14  # for x < 1 the remainder is below 1/14!
_NODES = 32
_DECAY = 23.0  # the integrand is cut where it has fallen to e⁻²³


def _log_kernel(y: Array, a: Array, rate: Array) -> Array:
    """log(xᵃ e⁻ˣ / Γ(a)) at x = rate y, by Stirling's form: the plain terms cancel at large a."""
    large = jnp.maximum(a, 8.0)
    square = large**-2
    series = (1 / 12 - square * (1 / 360 - square * (1 / 1260 - square / 1680))) / large
    stirling = 0.5 * jnp.log(large) - special.LOG_SQRT_2PI - series
    at_mean = jnp.where(a > 8, stirling, a * jnp.log(a) - a - gammaln(a))
    mean = a / rate
    return at_mean + a * special.log_ratio(y, mean) - rate * (y - mean)


def _series(x: Array, a: Array) -> Array:
    """P(a, x) / kernel = Σₖ xᵏ / (a (a + 1) … (a + k))."""
    total = jnp.ones_like(x)
    for k in range(_SERIES_TERMS, 0, -1):
        total = 1 + total * x / (a + k)
    return total / a


def _integral(x: Array, a: Array, sign: Array) -> Array:
    """tail / kernel = ∫₀^∞ exp(a s − x (eˢ − 1)) dt with s = sign t: −1 below x, +1 above."""

    def decay(t: Array) -> Array:
        s = sign * t
        return (x - a) * s + x * (jnp.expm1(s) - s)

    end = _DECAY / jnp.maximum(jnp.abs(x - a), jnp.sqrt(x) * (_DECAY / 2) ** 0.5)
    for _ in range(4):  # Newton's method on a convex function never ends short of the root
        end -= (decay(end) - _DECAY) / (sign * (x - a + x * jnp.expm1(sign * end)))
    end = jax.lax.stop_gradient(end)

    def add(total: Array, node: Array) -> tuple[Array, None]:
        return total + node[1] * jnp.exp(-decay(end * (node[0] + 1) / 2)), None

    rule = jnp.asarray(np.transpose(np.polynomial.legendre.leggauss(_NODES)), x.dtype)
    return jax.lax.scan(add, jnp.zeros_like(x), rule)[0] * end / 2


class Gamma(Law):
    """f(y) = βᵃ yᵃ⁻¹ exp(−βy) / Γ(a), with a = `concentration` and β = `rate`, per unit of y."""

    parameter_names = ("concentration", "rate")
    _domains: ClassVar = {"concentration": POSITIVE, "rate": POSITIVE}

    def __init__(self, concentration: ArrayLike, rate: ArrayLike, **tfp_options: Any) -> None:
        super().__init__({"concentration": concentration, "rate": rate}, **tfp_options)

    @classmethod
    def _link(cls, raw: tuple[Array, ...], center: Array, spread: Array) -> Self:
        mean = links.location(raw[0], start=center, spread=spread)
        # As the shape nears 0 the law turns into a spike on the calms.
        concentration = jnp.hypot((mean / links.dispersion(raw[1], start=spread)) ** 2, 0.25)
        return cls(concentration, concentration / mean)

    def _log_density(self, y: Array, concentration: Array, rate: Array) -> Array:
        return _log_kernel(y, concentration, rate) - jnp.log(y)

    def _log_density_at_zero(self, concentration: Array, rate: Array) -> Array:
        return special.log_power_at_zero(concentration - 1) + jnp.log(rate)

    def _log_tails(self, y: Array, concentration: Array, rate: Array) -> tuple[Array, Array]:
        # JAX's incomplete gamma function underflows in the tails, where a loss needs its log.
        x = jnp.minimum(rate * y, 1e30)  # an overflow would make the integral 0 × ∞
        is_small = x < 1
        large = jnp.where(is_small, 1.0, x)
        sign = jnp.where(large < concentration, -1.0, 1.0)
        ratio = jnp.where(
            is_small,
            _series(jnp.where(is_small, x, 0.0), concentration),
            _integral(large, concentration, sign),
        )
        log_tail = _log_kernel(y, concentration, rate) + jnp.log(ratio)
        return special.both_tails(log_tail, is_small | (sign < 0))

    def _invert(self, below: Array, above: Array, concentration: Array, rate: Array) -> Array:
        return invert(self._log_tails, below, above, (concentration, rate), concentration / rate)

    def _moments(self, concentration: Array, rate: Array) -> tuple[Array, Array]:
        return concentration / rate, concentration / rate**2

    def _draw(self, key: Array, concentration: Array, rate: Array) -> Array:
        return jax.random.gamma(key, concentration, dtype=rate.dtype) / rate
