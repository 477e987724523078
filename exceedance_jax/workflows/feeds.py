"""An experiment's training and validation batches, as the training loop takes them."""

from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np

from exceedance_jax import events
from exceedance_jax.data import batches, features, gaps, splits
from exceedance_jax.data.windows import Blocks
from exceedance_jax.training.devices import Placement
from exceedance_jax.training.loop import Feed
from exceedance_jax.workflows.experiment import Experiment

Observed = Callable[[Experiment, Blocks], dict[str, np.ndarray]]

_STATION_BLOCK = 3  # With no frames to share, longer blocks save little and correlate a batch.
_WORST_GAPS = 0.5  # The largest share of inputs removed from a block in training.
_UNNAMED = 0.3  # The share of those blocks whose station loses its embedding too.
INFERENCE_SAMPLES = 1024


def readings(experiment: Experiment, blocks: Blocks) -> dict[str, np.ndarray]:
    step = np.maximum(experiment.events.step[blocks.station], 2 * experiment.config.event.calm)
    return {"target": experiment.windows.targets(blocks), "step": step.astype(np.float32)}


def labels(experiment: Experiment, blocks: Blocks) -> dict[str, np.ndarray]:
    table, station = experiment.events, blocks.station[:, None, None]
    target = experiment.windows.targets(blocks)[..., None]
    step = table.step[station][..., None]
    return {"labels": events.exceeds(target, table.thresholds[station], step, table.below)}


def feed(experiment: Experiment, observed: Observed, placement: Placement) -> Feed:
    """The batches depend on the seed alone, not on how many devices or hosts share them."""
    config, longest = experiment.config, experiment.longest_block
    hours = config.train.block_hours or (
        longest if experiment.recipe.branches else min(longest, _STATION_BLOCK)
    )
    rows = max(1, config.train.batch_size // hours)
    training = experiment.blocks(hours, splits.TRAIN)
    validation = experiment.blocks(longest, splits.VALIDATION)
    draws = gaps.draws_needed(
        experiment.recipe.history + hours - 1, experiment.windows.circle.shape[1]
    )

    def own_rows(total: int) -> tuple[int, slice]:
        """The rows of a batch padded to divide among devices, and those that this host cuts."""
        padded = -(-total // placement.mesh.size) * placement.mesh.size
        share = padded // jax.process_count()
        return padded, slice(share * jax.process_index(), share * (jax.process_index() + 1))

    def chunk(blocks: Blocks, inputs: dict[str, np.ndarray], own: slice) -> Any:
        batch = {"inputs": inputs, "row": np.arange(own.start, own.stop, dtype=np.int32)}
        return jax.tree.map(lambda x: x[None], batch | observed(experiment, blocks))

    def train(epoch: int) -> Iterator[Any]:
        rng = np.random.default_rng([config.seed, epoch])
        padded, own = own_rows(rows)
        for batch in batches.shuffled(training, rows, rng):
            blocks = batch.padded(padded)[own]
            inputs = experiment.windows.inputs(blocks)
            if config.train.gaps and not config.samples.complete:
                uniform = np.resize(rng.random((rows, 2 + draws), np.float32), (padded, 2 + draws))
                chosen, severity = uniform[own, :2].T
                rate = (chosen < config.train.gaps) * severity * _WORST_GAPS
                inputs = gaps.remove(inputs, rate, uniform[own, 2:])
                if "site" in inputs:  # Practice for stations that training has not seen.
                    inputs["site"][chosen < config.train.gaps * _UNNAMED] = 0
            if config.train.season_jitter:
                days = np.resize(rng.normal(0, config.train.season_jitter, rows), padded)
                inputs["calendar"] = features.shift_season(inputs["calendar"], days[own])
            yield chunk(blocks, inputs, own)

    def validate() -> Iterator[Any]:
        padded, own = own_rows(min(len(validation), max(1, INFERENCE_SAMPLES // longest)))
        for batch in batches.in_order(validation, padded):
            yield chunk(batch[own], experiment.windows.inputs(batch[own]), own)

    return Feed(train, validate, batches.count(training, rows))
