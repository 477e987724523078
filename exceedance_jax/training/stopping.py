"""Early stopping, decided for each replica from its own learning curve."""

import numpy as np


def best_epochs(validation_loss: np.ndarray) -> np.ndarray:
    """The index of each replica's first lowest loss. Curves are `(epoch, replica)`, NaN-padded."""
    return np.nanargmin(validation_loss, axis=0)


def still_training(validation_loss: np.ndarray, patience: int) -> np.ndarray:
    """Which replicas have improved within their last `patience` epochs."""
    if not len(validation_loss):
        return np.ones(validation_loss.shape[1], bool)
    return len(validation_loss) - 1 - best_epochs(validation_loss) < patience
