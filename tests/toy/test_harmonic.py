import numpy as np
import pytest

from exceedance_jax.toy.harmonic import HarmonicModel


@pytest.mark.parametrize("rho2", [1.0, 10.0])
def test_samples_have_the_stated_variances_and_probabilities(rho2):
    model = HarmonicModel(rho2, seed=3)
    _, mu, y = model.sample(200_000, np.random.default_rng(0))
    assert mu.mean() == pytest.approx(0, abs=0.01)
    assert mu.var() == pytest.approx(2 / (1 + rho2), rel=0.01)
    assert y.var() == pytest.approx(2, rel=0.01)
    event, truth = y >= model.threshold(0.05), model.probability(mu, 0.05)
    assert event.mean() == pytest.approx(0.05, rel=0.06)
    for part in (truth > 0.05, truth <= 0.05):
        assert event[part].mean() == pytest.approx(truth[part].mean(), rel=0.06)


def test_the_signal_has_exactly_its_variance_in_one_dimension():
    x, weights = np.polynomial.hermite_e.hermegauss(40)
    mu, weights = HarmonicModel(3.0, dimension=1).signal(x[:, None]), weights / weights.sum()
    assert weights @ mu == pytest.approx(0, abs=1e-12)
    assert weights @ mu**2 == pytest.approx(0.5)
