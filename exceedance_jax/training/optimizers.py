"""Training settings, and the Optax optimizer that they describe."""

import dataclasses

import optax


@dataclasses.dataclass(frozen=True)
class Settings:
    """How to train. The defaults are plain Adam, as in the paper.

    Attributes:
        patience: A replica stops after this many epochs without a new best validation loss.
        schedule: `constant`, or `cosine`: a short warm-up, then a decay to zero at `max_epochs`.
        clip_norm: The largest gradient norm, or 0 for no clipping.
        width: Replicas under one `vmap` on each device, or 0 to suit the device.
    """

    max_epochs: int
    patience: int
    learning_rate: float = 1e-3
    schedule: str = "constant"
    weight_decay: float = 0.0
    clip_norm: float = 0.0
    width: int = 0


def optimizer(settings: Settings, steps_per_epoch: int) -> optax.GradientTransformation:
    rate: optax.ScalarOrSchedule = settings.learning_rate
    if settings.schedule == "cosine":
        steps = settings.max_epochs * steps_per_epoch
        rate = optax.warmup_cosine_decay_schedule(0.0, settings.learning_rate, steps // 50, steps)
    clip = optax.clip_by_global_norm(settings.clip_norm) if settings.clip_norm else optax.identity()
    return optax.chain(clip, optax.adamw(rate, weight_decay=settings.weight_decay))
