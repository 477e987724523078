"""Rain on KNMI's hourly archive, with the stations, years and training of `knmi_wind`."""

from ml_collections import ConfigDict

from exceedance_jax import load_config


def get_config() -> ConfigDict:
    config, rain = load_config("knmi_wind"), load_config("rain")
    config.event = rain.event
    config.samples.inputs += ("relative_humidity", "precipitation")
    config.samples.optional_inputs += ("wet",)
    config.model.law, config.model.embedding = rain.model.law, 0
    config.train.classifier_levels = rain.train.classifier_levels
    config.train.likelihood = "interval"
    config.train.weight_decay, config.train.max_epochs = 0.5, 3  # Rain overfits sooner than wind.
    return config
