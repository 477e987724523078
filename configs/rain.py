"""The paper's rain experiment. Levels are rates among wet hours."""

from ml_collections import ConfigDict

from exceedance_jax import default_config


def get_config() -> ConfigDict:
    config = default_config()
    config.event.target = "precipitation"
    config.event.levels = (0.5, 0.4, 0.3, 0.25, 0.2, 0.15, 0.1, 0.05, 0.025)
    config.samples.inputs += ("relative_humidity", "precipitation")
    config.samples.minimum = 500
    config.nwp.surface_variables += ("dew_point", "precipitation")
    config.nwp.upper_variables += ("vertical_velocity",)
    config.model.law = "mixed_lognormal"
    config.train.patience = 15
    config.train.classifier_levels = (0.5, 0.05)
    return config
