"""Heat, by a normal law. For frost, set event.below=True and event.thresholds=0degC."""

from ml_collections import ConfigDict

from exceedance_jax import default_config


def get_config() -> ConfigDict:
    config = default_config()
    config.event.target = "temperature"
    config.samples.inputs += ("relative_humidity",)
    config.samples.last_hour = 23
    config.split.days = 7  # Else a night would seldom lie whole in validation or test.
    config.model.law = "normal"
    return config
