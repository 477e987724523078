"""The toy study in about a minute: the paper's networks, with fewer levels and replicates."""

from ml_collections import ConfigDict

from exceedance_jax import load_config


def get_config() -> ConfigDict:
    config = load_config("toy")
    config.toy.levels = (0.001, 0.05, 0.3)
    config.toy.replicates = 4
    return config
