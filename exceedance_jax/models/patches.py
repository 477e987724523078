"""Convolutions over forecast patches: kernel 2, no padding, ReLU."""

import flax.linen as nn
import jax.numpy as jnp
from jax.typing import DTypeLike
from jaxtyping import Array, Float


class PatchEncoder(nn.Module):
    """Turns each frame into a vector. An axis that has shrunk to one point is left alone."""

    channels: tuple[int, ...]
    stride: int
    dtype: DTypeLike = jnp.float32

    @nn.compact
    def __call__(
        self, frames: Float[Array, "frame level y x variable"]
    ) -> Float[Array, "frame feature"]:
        x = frames
        for index, channels in enumerate(self.channels):
            kernel = tuple(min(2, size) for size in x.shape[1:-1])
            x = nn.relu(
                nn.Conv(
                    channels, kernel, self.stride, "VALID", dtype=self.dtype, name=f"conv_{index}"
                )(x)
            )
        return x.reshape(len(x), -1)
