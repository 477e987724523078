"""The paper's toy study at its full size: 540 networks on simulated data."""

from ml_collections import ConfigDict

from exceedance_jax import default_config


def get_config() -> ConfigDict:
    config = default_config()
    config.task = "toy"
    config.train.batch_size = 4096
    config.train.max_epochs = 3000  # The paper has no limit: early stopping ends every training.
    return config
