"""A classical statistical forecast: heteroscedastic censored logistic regression (EMOS)."""

import dataclasses

import numpy as np
import xarray as xr
from scipy import optimize, special

from exceedance_jax.verification.baselines import at_samples

# Two dozen coefficients are settled long before this many samples.
_MOST_SAMPLES = 60_000
# Keeps the coefficients finite when a predictor is constant or separates the outcomes.
_RIDGE = 1e-5
# The least width of a reading, in standard deviations, so a continuous one has a probability.
_LEAST_WIDTH = 1e-4
# Bounds the scale, in standard deviations, so that no line search overflows exp.
_LOG_SCALE_LIMIT = 8.0


@dataclasses.dataclass(frozen=True)
class LogisticLaw:
    """g(Y) ~ Logistic(location, scale). If `root`, g is the square root, censored at 0."""

    location: xr.DataArray
    scale: xr.DataArray
    root: bool

    def take(self, rows: np.ndarray) -> "LogisticLaw":
        """The law of some of the samples."""
        return LogisticLaw(self.location.isel(sample=rows), self.scale.isel(sample=rows), self.root)

    def beyond(self, edge: xr.DataArray, below: bool = False) -> xr.DataArray:
        """P(Y ≥ edge), or P(Y < edge) if `below`."""
        point = np.sqrt(edge.clip(min=0)) if self.root else edge
        z = (self.location - point) / self.scale
        if self.root:
            z = z.where(~(edge <= 0), np.inf)
        return special.expit(-z if below else z)


def emos_law(training: xr.Dataset, samples: xr.Dataset) -> LogisticLaw:
    """Fits one regression a lead on `training`, over all stations, and forecasts `samples`.

    Location and log scale are linear in g(latest), g(nwp), whether each is missing or zero, the
    station's mean of g(Y) and the first harmonic of the hour. The likelihood of a reading is the
    probability of its rounding interval. Both datasets are as in `baselines`.
    """
    root = not (training.observed < 0).any()
    forecasts = [
        _forecast(training.isel(lead=lead), samples.isel(lead=lead), root)
        for lead in range(training.sizes["lead"])
    ]
    location, scale = (
        xr.DataArray(part, dims=("lead", "sample"), coords={"lead": training.lead.values})
        for part in np.stack(forecasts, 1)
    )
    return LogisticLaw(location, scale, root)


@dataclasses.dataclass(frozen=True)
class _Scaling:
    """Takes readings to standardised g(Y)."""

    root: bool
    centre: float = 0.0
    spread: float = 1.0

    def __call__(self, values: np.ndarray) -> np.ndarray:
        values = np.asarray(values, float)
        return ((np.sqrt(values.clip(0)) if self.root else values) - self.centre) / self.spread


def _forecast(training: xr.Dataset, samples: xr.Dataset, root: bool) -> np.ndarray:
    """Location and scale of `samples` at one lead."""
    rows = np.flatnonzero(training.observed.notnull())
    if not rows.size:
        return np.full((2, samples.sizes["sample"]), np.nan, np.float32)
    station, target = training.station_index.values[rows], training.observed.values[rows]
    transformed = _Scaling(root)(target)
    scaling = _Scaling(root, transformed.mean(), transformed.std() or 1.0)
    size = max(station.max(), samples.station_index.values.max(initial=0)) + 1
    # The extra count shrinks a station that training hardly saw towards the overall mean.
    means = np.bincount(station, scaling(target), size) / (np.bincount(station, minlength=size) + 1)

    chosen = np.random.default_rng(0).permutation(rows)[:_MOST_SAMPLES]
    known = training.isel(sample=chosen)
    reading, half_step = (
        known.observed.values.astype(float),
        at_samples(known.step, known).values / 2,
    )
    lower = scaling(reading - half_step)
    upper = np.maximum(scaling(reading + half_step), lower + _LEAST_WIDTH)
    censored = (reading - half_step <= 0) & root
    design = _design(known, scaling, means)
    fit = optimize.minimize(
        _loss,
        np.zeros(2 * len(design)),
        (design, lower, upper, censored),
        method="L-BFGS-B",
        jac=True,
        options={"maxiter": 200, "ftol": 1e-7, "maxcor": 30},
    )
    location, scale = _law(fit.x, _design(samples, scaling, means))
    return np.array(
        [scaling.centre + scaling.spread * location, scaling.spread * scale], np.float32
    )


def _design(data: xr.Dataset, scaling: _Scaling, means: np.ndarray) -> np.ndarray:
    """The predictors, one a row."""
    mean = means[data.station_index.values]
    angle = 2 * np.pi / 24 * data.time.values.astype("datetime64[h]").astype(np.int64)
    rows = [np.ones_like(mean), mean, np.sin(angle), np.cos(angle)]
    for name in ("latest", "nwp"):
        if name in data:
            values = data[name].values
            missing = np.isnan(values)
            rows += [
                np.where(missing, mean, scaling(values)),
                missing,
                (values <= 0) & scaling.root,
            ]
    return np.array(rows, float)


def _law(coefficients: np.ndarray, design: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    location, log_scale = coefficients.reshape(2, -1) @ design
    return location, np.exp(log_scale.clip(-_LOG_SCALE_LIMIT, _LOG_SCALE_LIMIT))


def _loss(
    coefficients: np.ndarray,
    design: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    censored: np.ndarray,
) -> tuple[float, np.ndarray]:
    """The mean of −log(σ(b) − σ(a)) over standardised intervals (a, b), and its gradient.

    Written as σ(b) σ(−a) (1 − exp(a − b)), the difference does not cancel in the tails.
    """
    location, scale = _law(coefficients, design)
    a, b, width = (lower - location) / scale, (upper - location) / scale, (upper - lower) / scale
    bounded, inside = ~censored, -np.expm1(-width)
    log_b, log_a = special.log_expit(b), bounded * special.log_expit(-a)
    likelihood = log_b + log_a + bounded * np.log(inside)
    by_b, by_a, by_width = -np.expm1(log_b), np.expm1(log_a), bounded * (1 - inside) / inside
    slopes = np.array([(by_a + by_b) / scale, a * by_a + b * by_b + width * by_width])
    return (
        -likelihood.mean() + _RIDGE * coefficients @ coefficients,
        (slopes @ design.T).ravel() / a.size + 2 * _RIDGE * coefficients,
    )
