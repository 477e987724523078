"""Validation log scores of the distribution model under other settings. It never reads test days.

    python -m benchmarks.ablation knmi_wind DIR "" "model.skip=False" "samples.neighbours=10 seed=1"

Each quoted argument is one variant: settings that differ from the config, separated by spaces.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import xarray as xr

import exceedance_jax
from exceedance_jax import verification
from exceedance_jax.data import splits
from exceedance_jax.workflows import bundle, feeds, predict, prepare
from exceedance_jax.workflows import config as configs


def validation_scores(workdir: Path, levels: tuple[float, ...]) -> np.ndarray:
    """Log scores at each level, at 1 h and 6 h."""
    trained = bundle.load(workdir)
    experiment, model = prepare.reopen(trained.config, workdir), trained.models[0]
    blocks = experiment.blocks(experiment.longest_block, splits.VALIDATION)
    (raw,) = predict.raw_outputs(experiment, [model], blocks)
    station = np.repeat(blocks.station, blocks.valid.sum(axis=1))
    chance = predict.level_probabilities(
        experiment, predict.head_of(experiment, model), raw, station
    )
    event = feeds.labels(experiment, blocks)["labels"][blocks.valid]
    coords = {"level": trained.events.levels, "lead": np.arange(1, 7)}
    fcst, obs = (
        xr.DataArray(x, coords, ("sample", "lead", "level")).sel(level=list(levels), lead=[1, 6])
        for x in (chance, event)
    )
    scores = verification.binary_scores(fcst, obs, reduce_dims="sample", p_star=0.5)
    return scores["log_score"].transpose("level", "lead").values.ravel()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("config")
    parser.add_argument("data")
    parser.add_argument("variants", nargs="+")
    flags = parser.parse_args()
    base = configs.flat(configs.load_config(flags.config))
    for variant in flags.variants:
        changes = dict(setting.split("=") for setting in variant.split())
        config = configs.from_flat(
            base | changes | {"data.path": flags.data, "train.classifier_levels": ()}
        )
        with tempfile.TemporaryDirectory() as workdir:
            start = time.monotonic()
            exceedance_jax.run(config, workdir, "train")
            seconds = time.monotonic() - start
            scores = validation_scores(Path(workdir), base["train.classifier_levels"])
        listed = " ".join(f"{score:.5f}" for score in scores)
        print(f"{listed}  {seconds:.0f} s  {variant or 'as configured'}", flush=True)


if __name__ == "__main__":
    main()
