"""The station models' objectives. A batch has `inputs`, `row` numbers and what was observed."""

import dataclasses
from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp
import optax

from exceedance_jax.models.heads import LawHead


def _outputs(network: nn.Module, params: Any, batch: dict[str, Any], key: jax.Array | None) -> Any:
    # A key for each row of the whole batch makes dropout the same on any number of devices.
    keys = None if key is None else jax.vmap(jax.random.fold_in, (None, 0))(key, batch["row"])
    return network.apply({"params": params}, batch["inputs"], keys)


def _masked_sum(losses: jax.Array, known: jax.Array) -> tuple[jax.Array, jax.Array]:
    return jnp.where(known, losses, 0).sum(), known.sum(dtype=jnp.float32)


@dataclasses.dataclass(frozen=True)
class LawLoss:
    """M2: the negative log-likelihood of `target`, read in `step`s."""

    network: nn.Module
    head: LawHead

    def __call__(
        self, params: Any, constants: None, batch: dict[str, Any], key: jax.Array | None
    ) -> tuple[jax.Array, jax.Array]:
        raw = _outputs(self.network, params, batch, key)
        return self.of_outputs(raw, batch["target"], batch["step"])

    def of_outputs(
        self, raw: jax.Array, target: jax.Array, step: jax.Array
    ) -> tuple[jax.Array, jax.Array]:
        known = ~jnp.isnan(target)
        # A NaN that is only masked afterwards would still poison the gradient.
        y, step = jnp.where(known, target, self.head.center), step[:, None, None]
        return _masked_sum(-self.head(raw).log_prob_reading(y, step), known)


@dataclasses.dataclass(frozen=True)
class ClassifierLoss:
    """M1: binary cross-entropy against `labels[..., level]`, where NaN is unknown."""

    network: nn.Module

    def __call__(
        self, params: Any, level: jax.Array, batch: dict[str, Any], key: jax.Array | None
    ) -> tuple[jax.Array, jax.Array]:
        raw = _outputs(self.network, params, batch, key)
        labels = batch["labels"][..., level]
        losses = optax.sigmoid_binary_cross_entropy(raw[..., 0], jnp.nan_to_num(labels))
        return _masked_sum(losses, ~jnp.isnan(labels))
