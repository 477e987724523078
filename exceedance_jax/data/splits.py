"""Assigns each hour to training, validation or test, by whole UTC days."""

import numpy as np

TRAIN, VALIDATION, TEST = 0, 1, 2
NAMES = ("training", "validation", "test")


def by_random_days(time: np.ndarray, validation: float, test: float, seed: int) -> np.ndarray:
    """The paper's split. The two shares are of the calendar days, and get a day at least."""
    _, day_of, hours = np.unique(
        time.astype("datetime64[D]"), return_inverse=True, return_counts=True
    )
    days = np.flatnonzero(hours > 12)  # A stub of a day at either end would make an empty split.
    sizes = [max(1, round(share * len(days))) for share in (test, validation)]
    rank = np.random.default_rng(seed).permutation(len(days))
    labels = np.full(len(hours), TRAIN, np.int8)
    labels[days] = np.select([rank < sizes[0], rank < sum(sizes)], [TEST, VALIDATION], TRAIN)
    return labels[day_of]


def by_dates(time: np.ndarray, validation: np.datetime64, test: np.datetime64) -> np.ndarray:
    """Training, then validation from one date, then test from the other."""
    return np.select([time >= test, time >= validation], [TEST, VALIDATION], TRAIN).astype(np.int8)
