"""The weighted harmonic model: simulated data whose true exceedance probability is known."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

_COS_MEAN = math.exp(-0.5)
_COS_VARIANCE = (1 + math.exp(-2)) / 2 - math.exp(-1)
_SIN_VARIANCE = (1 - math.exp(-2)) / 2


class Sample(NamedTuple):
    """Covariates on `(row, dimension)`, and for each row its signal μ and its outcome."""

    x: np.ndarray
    mu: np.ndarray
    y: np.ndarray


@dataclasses.dataclass(frozen=True)
class HarmonicModel:
    """Y = μ(X) + σ ε, with μ = Σₖ aₖ (cos Xₖ − e^{−1/2}) + bₖ sin Xₖ and X, ε standard normal.

    Attributes:
        rho2: The noise-to-signal ratio σ²/s², where s² is the variance of μ.
        total_variance: s² + σ².
        seed: Draws a and b, which differ between values of `rho2` only by a common factor.
    """

    rho2: float
    dimension: int = 12
    total_variance: float = 2.0
    seed: int = 0

    @property
    def s(self) -> float:
        return math.sqrt(self.total_variance / (1 + self.rho2))

    @property
    def sigma(self) -> float:
        return self.s * math.sqrt(self.rho2)

    def signal(self, x: np.ndarray) -> np.ndarray:
        a, b = np.random.default_rng(self.seed).standard_normal((2, self.dimension))
        scale = self.s / math.sqrt(_COS_VARIANCE * (a @ a) + _SIN_VARIANCE * (b @ b))
        return scale * ((np.cos(x) - _COS_MEAN) @ a + np.sin(x) @ b)

    def sample(self, size: int, rng: np.random.Generator) -> Sample:
        x = rng.standard_normal((size, self.dimension), np.float32)
        mu = self.signal(x)
        return Sample(x, mu, mu + self.sigma * rng.standard_normal(size))

    def threshold(self, level: ArrayLike) -> np.ndarray:
        """Q = −√(s² + σ²) Φ⁻¹(p). As μ is only roughly Gaussian, Y ≥ Q has a rate near p."""
        return -math.sqrt(self.total_variance) * special.ndtri(level)

    def probability(self, mu: np.ndarray, level: ArrayLike) -> np.ndarray:
        """pₜ = Φ((μ − Q)/σ)."""
        return special.ndtr((mu - self.threshold(level)) / self.sigma)
