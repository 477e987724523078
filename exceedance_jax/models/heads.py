"""Heads, which give the network's raw outputs a meaning."""

import dataclasses

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from exceedance_jax.distributions import LAWS, Law


@dataclasses.dataclass(frozen=True)
class LawHead:
    """M2: the parameters of a law for each lead.

    Attributes:
        law: A name in `LAWS`.
        center, spread: The target's scale, which raw outputs of zero reproduce.
        options: Settings of the law, such as the order of a quadrature.
    """

    law: str
    center: float
    spread: float
    options: tuple[tuple[str, int | float], ...] = ()

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return LAWS[self.law].parameter_names

    @property
    def outputs(self) -> int:
        return len(self.parameter_names)

    def __call__(self, raw: Float[ArrayLike, "*case output"]) -> Law:
        return LAWS[self.law].from_raw(
            jnp.asarray(raw), center=self.center, spread=self.spread, **dict(self.options)
        )

    def parameters(self, raw: Float[ArrayLike, "*case output"]) -> Float[Array, "*case output"]:
        law = self(raw)
        values = [getattr(law, name) for name in law.parameter_names]
        return jnp.stack(jnp.broadcast_arrays(*values), axis=-1)

    def probability(
        self,
        raw: Float[ArrayLike, "*case output"],
        edges: Float[ArrayLike, "..."],
        below: bool = False,
    ) -> Float[Array, "*case level"]:
        """The mass beyond each of `edges`, whose leading axes broadcast against the cases."""
        law = self(jnp.asarray(raw)[..., None, :])
        return jnp.exp(law.log_cdf(edges) if below else law.log_survival_function(edges))


@dataclasses.dataclass(frozen=True)
class ClassifierHead:
    """M1: one logit for each lead, at the one level that the network was trained for."""

    outputs: int = 1

    def __call__(self, raw: Float[ArrayLike, "*case 1"]) -> Float[Array, "*case"]:
        return jax.nn.sigmoid(jnp.asarray(raw)[..., 0])
