"""Scores, reliability, intervals and baselines for exceedance forecasts, on xarray."""

from exceedance_jax.verification.binary import (
    binary_scores,
    decision_thresholds,
    score_differences,
)
from exceedance_jax.verification.bootstrap import DayBootstrap

__all__ = ["DayBootstrap", "binary_scores", "decision_thresholds", "score_differences"]
