"""The base class of the laws: limits, readings and intervals, built on a few formulas."""

import abc
import functools
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from exceedance_jax.distributions.special import log1mexp
from exceedance_jax.distributions.tfp_base import ScalarDistribution

# Two log tails closer than this cancel in float32; the midpoint rule is then right to 1e-6.
_NARROW = 4e-3


class Law(ScalarDistribution):
    """A TFP distribution with precise tails, likelihoods of rounded readings, and a network link.

    A subclass gives the abstract formulas. They get arrays of one shape, strictly inside the
    support, with the parameters as `theta`; this class adds broadcasting, limits and NaN.

    Attributes:
        parameter_names: The array parameters, in the constructor's order.
        nonnegative: Whether the law lives on y ≥ 0.
        options: The keyword options that `from_raw` takes.
    """

    parameter_names: ClassVar[tuple[str, ...]] = ()
    options: ClassVar[tuple[str, ...]] = ()

    @classmethod
    @abc.abstractmethod
    def _link(cls, raw: tuple[Array, ...], center: Array, spread: Array) -> Self:
        """The law for one raw array a parameter."""

    @abc.abstractmethod
    def _log_density(self, y: Array, *theta: Array) -> Array:
        """log f(y)."""

    @abc.abstractmethod
    def _log_tails(self, y: Array, *theta: Array) -> tuple[Array, Array]:
        """log P(Y ≤ y) and log P(Y > y), each to full relative precision."""

    @abc.abstractmethod
    def _invert(self, below: Array, above: Array, *theta: Array) -> Array:
        """The y with P(Y ≤ y) = below and P(Y > y) = above."""

    @abc.abstractmethod
    def _moments(self, *theta: Array) -> tuple[Array, Array]:
        """The mean and the variance."""

    @abc.abstractmethod
    def _draw(self, key: Array, *theta: Array) -> Array:
        """One sample an element."""

    def _log_density_at_zero(self, *theta: Array) -> Array:
        return jnp.full_like(theta[0], -jnp.inf)

    @classmethod
    def from_raw(
        cls, raw: ArrayLike, *, center: ArrayLike, spread: ArrayLike, **options: Any
    ) -> Self:
        """The law for unconstrained network outputs; raw = 0 is close to the climatology.

        Args:
            raw: Shape (..., len(parameter_names)).
            center: The target's training mean (for rain, among wet hours), in its own unit.
            spread: Its standard deviation. Both broadcast against raw[..., 0].
            **options: Any of `cls.options`.
        """
        raw = jnp.asarray(raw)
        if raw.shape[-1:] != (len(cls.parameter_names),):
            raise ValueError(
                f"{cls.__name__}: raw has shape {raw.shape}, but its last axis needs one entry "
                f"for each of {', '.join(cls.parameter_names)}"
            )
        if unknown := sorted(set(options) - set(cls.options)):
            raise ValueError(
                f"{cls.__name__} has no option {unknown[0]!r}; "
                f"it takes {', '.join(cls.options) or 'none'}"
            )
        dtype = jnp.promote_types(raw.dtype, jnp.float32)
        center, spread, *columns = jnp.broadcast_arrays(
            *(jnp.asarray(x, dtype) for x in (center, spread, *jnp.unstack(raw, axis=-1)))
        )
        # A sensor stuck through training has no spread, or no mean, and both are divisors.
        spread = jnp.maximum(spread, 1e-3 * jnp.abs(center))
        spread = jnp.where(spread == 0, 1.0, spread)
        if cls.nonnegative:
            center = jnp.maximum(center, 1e-2 * spread)
        return cls._link(tuple(columns), center, spread, **options)

    @jax.jit
    def log_interval(self, lower: ArrayLike, upper: ArrayLike) -> Array:
        """log P(lower ≤ Y < upper), the likelihood of a rounded reading; −∞ if upper ≤ lower."""
        lower, upper = jnp.broadcast_arrays(self._spread_out(lower), self._spread_out(upper))
        return self._or_nan(self._log_between(lower, upper), lower, upper)

    @jax.jit
    def log_prob_reading(self, y: ArrayLike, step: ArrayLike) -> Array:
        """The log density at y; on a non-negative law, log P(Y ≤ step/2) if y < step/2.

        A calm or a dry hour says only that the value was under the instrument's first step.
        """
        y, step = jnp.broadcast_arrays(self._spread_out(y), self._spread_out(step))
        if not self.nonnegative:
            return self._log_prob(y)
        is_calm = y < step / 2
        density = self._log_prob(jnp.where(is_calm, step, y))
        return jnp.where(is_calm, self._log_cdf(step / 2), density)

    def _spread_out(self, value: ArrayLike) -> Array:
        """The value in this law's type, broadcast against the batch."""
        return jnp.broadcast_arrays(jnp.asarray(value, self.dtype), *jax.tree.leaves(self))[0]

    def _theta(self, like: Array) -> tuple[Array, ...]:
        return tuple(jnp.broadcast_to(getattr(self, k), like.shape) for k in self.parameter_names)

    def _or_nan(self, result: Array, *arguments: Array) -> Array:
        """NaN where an argument is NaN or a parameter is outside its domain."""
        checks = [~jnp.isnan(argument) for argument in arguments]
        checks += [self._domains[k].contains(getattr(self, k)) for k in self.parameter_names]
        valid = functools.reduce(jnp.logical_and, jnp.broadcast_arrays(result, *checks)[1:])
        return jnp.where(valid, result, jnp.nan)

    def _interior(self, y: Array) -> tuple[Array, Array]:
        """Where the formulas hold, and y with a stand-in elsewhere to keep gradients finite."""
        inside = jnp.isfinite(y) & (y > 0) if self.nonnegative else jnp.isfinite(y)
        return inside, jnp.where(inside, y, 1.0)

    # The next six methods cover the whole real line. A law with a dry mass extends them.

    def _log_point(self, y: Array) -> Array:
        inside, safe = self._interior(y)
        theta = self._theta(y)
        edge = jnp.where(y == 0, self._log_density_at_zero(*theta), -jnp.inf)
        return jnp.where(inside, self._log_density(safe, *theta), edge)

    def _log_sides(self, y: Array) -> tuple[Array, Array]:
        inside, safe = self._interior(y)
        log_cdf, log_survival = self._log_tails(safe, *self._theta(y))
        return (
            jnp.where(inside, log_cdf, jnp.where(y > 0, 0.0, -jnp.inf)),
            jnp.where(inside, log_survival, jnp.where(y > 0, -jnp.inf, 0.0)),
        )

    def _log_between(self, lower: Array, upper: Array) -> Array:
        log_cdf, log_survival = Law._log_sides(self, jnp.stack([lower, upper]))
        from_below = log_cdf[1] < log_survival[0]
        whole = jnp.where(from_below, log_cdf[1], log_survival[0])
        excess = jnp.where(from_below, log_cdf[0], log_survival[1])
        empty = ~(upper > lower) | (whole == -jnp.inf)
        gap = jnp.where(empty, 1.0, whole - excess)
        narrow = gap < _NARROW
        width = jnp.where(narrow, upper - lower, 1.0)
        midpoint = Law._log_point(self, jnp.where(narrow, lower, 0.0) + width / 2) + jnp.log(width)
        difference = whole + log1mexp(-jnp.maximum(gap, _NARROW / 2))
        return jnp.where(empty, -jnp.inf, jnp.where(narrow, midpoint, difference))

    def _point_at(self, below: Array, above: Array) -> Array:
        inside = (below > 0) & (above > 0)
        y = self._invert(
            jnp.where(inside, below, 0.5), jnp.where(inside, above, 0.5), *self._theta(below)
        )
        least = 0.0 if self.nonnegative else -jnp.inf
        return jnp.where(inside, y, jnp.where(below > 0, jnp.inf, least))

    def _mean_and_variance(self) -> tuple[Array, Array]:
        return self._moments(*self._theta(self._spread_out(0.0)))

    def _sample_like(self, key: Array, like: Array) -> Array:
        return self._draw(key, *self._theta(like))

    # TFP's public methods call these. They are compiled, as a formula has hundreds of operations.

    @jax.jit
    def _log_prob(self, y: Array) -> Array:
        y = self._spread_out(y)
        return self._or_nan(self._log_point(y), y)

    @jax.jit
    def _log_cdf(self, y: Array) -> Array:
        y = self._spread_out(y)
        return self._or_nan(self._log_sides(y)[0], y)

    @jax.jit
    def _log_survival_function(self, y: Array) -> Array:
        y = self._spread_out(y)
        return self._or_nan(self._log_sides(y)[1], y)

    def _survival_function(self, y: Array) -> Array:
        return jnp.exp(self._log_survival_function(y))

    @jax.jit
    def _quantile(self, p: Array) -> Array:
        p = self._spread_out(p)
        return self._or_nan(jnp.where((p >= 0) & (p <= 1), self._point_at(p, 1 - p), jnp.nan))

    @jax.jit
    def _mean(self) -> Array:
        return self._or_nan(self._mean_and_variance()[0])

    @jax.jit
    def _variance(self) -> Array:
        return self._or_nan(self._mean_and_variance()[1])

    def _sample_n(self, n: int, seed: Array) -> Array:
        return self._samples(seed, int(n))

    @functools.partial(jax.jit, static_argnums=2)
    def _samples(self, key: Array, count: int) -> Array:
        like = jnp.zeros((count, *self._spread_out(0.0).shape), self.dtype)
        return self._or_nan(self._sample_like(key, like))
