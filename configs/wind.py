"""The paper's wind experiment: these are the defaults."""

from ml_collections import ConfigDict

from exceedance_jax import default_config


def get_config() -> ConfigDict:
    return default_config()
