"""The laws as JAX pytrees, TFP distributions and NumPyro likelihoods."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from exceedance_jax.distributions import Gamma, MixedLogNormal, MRice, Normal, Weibull
from exceedance_jax.distributions.tfp_base import tfp

tfb, tfd = tfp.bijectors, tfp.distributions


def test_pytree_slicing_and_bijectors(typical, caplog, jit):
    cls, (first, *rest) = typical.cls, typical.values
    firsts = first * np.float32([1, 1.5, 2])
    batch = jit(jax.vmap(lambda x: cls(x, *rest)))(firsts)
    assert (type(batch), batch.batch_shape, batch.event_shape) == (cls, (3,), ())
    assert cls(firsts, *rest)[1:, None].batch_shape == (2, 1)
    assert_allclose([getattr(batch[0], name) for name in cls.parameter_names], typical.values)
    assert jax.eval_shape(lambda law: law, batch).dtype == np.float32
    assert jax.eval_shape(lambda k: batch.sample((4, 2), seed=k), jax.random.key(0)).shape == (
        4,
        2,
        3,
    )

    free = {
        name: properties.default_constraining_bijector_fn()(-3.0)
        for name, properties in cls.parameter_properties().items()
        if properties.is_preferred
    }
    assert tuple(cls(**free, validate_args=True).parameter_names) == tuple(free)
    assert (batch.experimental_default_event_space_bijector()(-3.0) > 0) == cls.nonnegative
    assert not caplog.records


def test_transformed_distribution_and_numpyro_site(typical, jit):
    def model():
        numpyro.sample("y", typical.law, obs=2.0)

    @jit
    def densities(scaled):
        return scaled.log_prob(7.2), numpyro.infer.util.log_density(model, (), {}, {})[0]

    scaled = tfd.TransformedDistribution(typical.law, tfb.Scale(3.6))
    assert_allclose(np.exp(densities(scaled)), typical.oracle.pdf(2.0) / np.array([3.6, 1]), 1e-5)


def test_vmap_and_independent(jit):
    law = Weibull(np.float32([1.5, 2, 3]), np.float32([4, 5, 6]))
    y = np.float32([0, 3, 7])
    density = stats.weibull_min.logpdf(y, law.concentration, scale=law.scale)
    mapped = jit(jax.vmap(lambda one, y: one.log_prob_reading(y, 1.0)))(law, y)
    assert_allclose(mapped, [np.log(-np.expm1(-(0.125**1.5))), *density[1:]], rtol=1e-5)
    joint = jit(tfd.Independent.log_prob)(tfd.Independent(law[1:], 1), y[1:])
    assert_allclose(joint, density[1:].sum(), rtol=1e-6)
    assert jax.eval_shape(law[:0].log_prob_reading, y[:0], 1.0).shape == (0,)


def test_nuts_recovers_mrice_parameters(jit):
    along, across, omega = np.random.default_rng(0).normal(size=(3, 200))
    scale = 1.2 * np.exp(np.sqrt(0.1) * omega)
    speeds = np.hypot(5 + scale * along, scale * across)

    def model():
        prior = numpyro.distributions.LogNormal(jnp.log(jnp.array([4.0, 1.0])), jnp.ones(2))
        nu, sigma = numpyro.sample("theta", prior)
        numpyro.sample("speed", MRice(nu, sigma, 0.1), obs=speeds)

    @jit
    def draws(key):
        start = numpyro.infer.init_to_value(values={"theta": jnp.array([4.0, 2.0])})
        kernel = numpyro.infer.NUTS(
            model,
            step_size=0.015,
            adapt_step_size=False,
            adapt_mass_matrix=False,
            init_strategy=start,
        )
        chain = numpyro.infer.MCMC(kernel, num_warmup=20, num_samples=40, progress_bar=False)
        chain.run(key)
        return chain.get_samples()["theta"]

    assert_allclose(np.mean(draws(jax.random.key(1)), axis=0), [5, 1.2], atol=0.25)


def test_bad_parameters(jit):
    with pytest.raises(ValueError, match="sigma must be finite and above 0, not -1"):
        MRice(1, [1, -1], 0.1, validate_args=True)
    with pytest.raises(TypeError, match="nodes"):
        MRice(1, 1, 0.1, nodes=5)
    with pytest.raises(ValueError, match="do not broadcast"):
        Normal([1, 2], [1, 2, 3])
    assert np.isnan(jit(Normal.cdf)(Normal([0, np.nan], [-1, 1]), np.inf)).all()


def test_dry_mass(jit):
    @jit
    def at_zero(law):
        intervals = jnp.exp(law.log_interval([[0], [-1]], [[1e-9], [0]]))
        return law.prob(0), law.cdf(0), *intervals, law.survival_function(0), law.quantile(0.5)

    dry, wet = [1, 0.75, 0], [0, 0.25, 1]
    expected = [dry, dry, dry, [0, 0, 0], wet, [0, 0, 1]]
    assert_allclose(at_zero(MixedLogNormal(wet, 0, 1)), expected, atol=1e-7)
    assert MixedLogNormal(0.25, 0, 1, p_dry=0.75).copy(p_wet=0.5).p_dry is None


def test_density_at_zero(jit):
    shapes = np.float32([0.5, 1, 2])
    densities = jit(lambda k: [Weibull(k, 4).prob(0), Gamma(k, 0.25).prob(0)])(shapes)
    assert_allclose(densities, [[np.inf, 0.25, 0]] * 2)
