"""Orbax checkpoints of a training run: one folder an epoch, of which the newest is kept."""

import errno
import logging
import re
import shutil
import sys
from pathlib import Path
from typing import Any

import jax
import numpy as np

from exceedance_jax.training import devices

VERSION = 1


class CheckpointError(ValueError):
    """A checkpoint cannot be read. The message gives the cause and the remedy."""


def _drop_late_callbacks(report: Any, earlier: Any = sys.unraisablehook) -> None:
    """After one write fails, the others report to an event loop that Orbax has already closed."""
    if str(report.exc_value) != "Event loop is closed":
        earlier(report)


def _checkpointer() -> Any:
    import orbax.checkpoint as ocp  # A second to import, and most callers never save.

    logging.getLogger("absl").setLevel(logging.CRITICAL)
    sys.unraisablehook = _drop_late_callbacks
    me = jax.process_index()
    alone = ocp.options.MultiprocessingOptions(
        primary_host=me, active_processes={me}, barrier_sync_key_prefix=f"host{me}"
    )
    handler = ocp.PyTreeCheckpointHandler(multiprocessing_options=alone)
    return ocp.Checkpointer(handler, multiprocessing_options=alone)


def _named_leaves(tree: Any) -> dict[str, Any]:
    return {
        jax.tree_util.keystr(path, simple=True, separator="-"): leaf
        for path, leaf in jax.tree.leaves_with_path(tree)
    }


def latest(folder: Path) -> Path | None:
    """Orbax names a folder `epoch-N` only once it is whole."""
    found = [path for path in folder.glob("epoch-*") if re.fullmatch(r"epoch-\d+", path.name)]
    return max(found, key=lambda path: int(path.name.removeprefix("epoch-")), default=None)


def save(folder: Path, epoch: int, tree: Any) -> None:
    """Saves a tree of NumPy arrays, then removes older and unfinished checkpoints."""
    if not devices.is_writer():
        return
    folder.mkdir(parents=True, exist_ok=True)
    target = folder.absolute() / f"epoch-{epoch}"
    try:
        _checkpointer().save(target, {"version": np.array([VERSION]), **_named_leaves(tree)})
    except OSError:
        raise
    except Exception as error:  # TensorStore wraps failed writes in errors of several types.
        cause = "no space left on device" if "ENOSPC" in str(error) else "write failed"
        raise OSError(errno.EIO, cause, str(target)) from error
    for other in folder.glob("epoch-*"):
        if other.name != target.name:
            shutil.rmtree(other)


def restore(path: Path, template: Any) -> Any:
    """Reads a checkpoint into a tree with the structure of `template`."""
    damaged = f"{path} is damaged; restore it from a copy, or delete {path.parent} to train afresh"
    try:
        stored = _checkpointer().restore(path.absolute())
        version = int(stored["version"][0])
    except Exception as error:  # As in `save`.
        raise CheckpointError(damaged) from error
    if version > VERSION:
        raise CheckpointError(
            f"{path} has checkpoint format {version}, newer than {VERSION}; upgrade exceedance_jax"
        )
    names = list(_named_leaves(template))
    if not set(names) <= set(stored):
        raise CheckpointError(damaged)
    return jax.tree.unflatten(jax.tree.structure(template), [np.asarray(stored[n]) for n in names])
