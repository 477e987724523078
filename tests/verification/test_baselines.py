import numpy as np
import pytest
import xarray as xr
from scipy import special

from exceedance_jax.verification import baselines
from exceedance_jax.verification.emos import emos_law
from exceedance_jax.verification.stations import station_skill


def make_samples(latest, observed, threshold=(5.0, 8.0), step=1.0, below=False):
    """Samples that alternate between two stations, at one lead and one level."""
    count = len(latest)
    return xr.Dataset(
        {
            "latest": ("sample", np.array(latest, np.float32)),
            "observed": (("sample", "lead"), np.array(observed, np.float32)[:, None]),
            "threshold": (("station", "level"), np.array(threshold)[:, None]),
            "climatology": (("station", "level"), [[0.25], [0.125]]),
            "step": ("station", [step, step]),
        },
        {
            "station_index": ("sample", np.arange(count) % 2),
            "time": ("sample", np.datetime64("2020-01-01T00", "s") + 3600 * np.arange(count)),
            "lead": [1],
            "level": [0.1],
            "station": ["a", "b"],
        },
        {"below": int(below)},
    )


def test_persistence_is_the_training_frequency_after_each_state():
    training = make_samples([5, 9, 6, 7, 1, 1], [5, 8, 2, 7, 1, np.nan])
    forecast = baselines.persistence(training, make_samples([7, 7, np.nan], [0, 0, 0]))
    np.testing.assert_allclose(forecast.squeeze(), [2.5 / 4, 0.5 / 3, 0.25], rtol=1e-6)


@pytest.mark.parametrize(("below", "expected"), [(False, [1, 0, 0.25, 1]), (True, [1, 1, 0.25, 0])])
def test_raw_nwp_is_rounded_like_a_reading_and_falls_back_on_climatology(below, expected):
    samples = make_samples([0] * 4, [0] * 4, below=below)
    samples["nwp"] = ("sample", "lead"), [[4.6], [7.4], [np.nan], [8.6]]
    assert baselines.raw_nwp(samples).squeeze().values.tolist() == expected


def test_climatological_law_is_each_stations_own():
    nodes = xr.DataArray([[1.0, 3.0], [1.0, 3.0]], dims=("station", "node"))
    law = baselines.climatological_law(make_samples([0] * 4, [1, 3, 0, np.nan]), nodes)
    assert law.transpose("station", "node").values.tolist() == [[0.5, 0], [1, 1]]


def test_station_skill_is_against_the_stations_own_rate():
    samples = make_samples([0] * 5, [6, 6, 1, 1, np.nan])
    obs = baselines.labels(samples.observed, samples)
    skill = station_skill(xr.full_like(obs, 0.5), obs, samples).squeeze()
    np.testing.assert_allclose(skill.station_skill, [1 - 0.5 / (0.75**2 + 0.25**2), np.nan])
    assert skill.station_events.values.tolist() == [1, 0]


@pytest.mark.parametrize(("root", "step"), [(True, 1.0), (True, 0.0), (False, 0.1)])
def test_emos_recovers_the_law_that_made_the_data(root, step):
    rng = np.random.default_rng(0)
    signal = rng.uniform(0.1, 3, 8000)
    location, scale = signal - 0.5, np.exp(-1 + 0.2 * signal)
    latent = rng.logistic(location, scale)
    value = latent.clip(0) ** 2 if root else latent
    reading = (value / step).round() * step if step else value
    samples = make_samples(signal**2 if root else signal, reading, step=step)
    law = emos_law(samples, samples)
    truth = special.expit((location - (np.sqrt(2.5) if root else 2.5)) / scale)
    assert law.root == root
    assert abs(law.beyond(xr.DataArray(2.5)).squeeze() - truth).mean() < 0.01
    assert abs(law.beyond(xr.DataArray(2.5), below=True).squeeze() - (1 - truth)).mean() < 0.01


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("reading", [0.0, 3.0])
def test_emos_survives_constant_readings_and_missing_inputs(reading):
    law = emos_law(make_samples([reading] * 20, [reading] * 20), make_samples([np.nan, 9], [0, 0]))
    assert np.isfinite(law.beyond(xr.DataArray(4.5))).all()
    assert (law.beyond(xr.DataArray(-0.5)) == 1).all()
