"""Trained networks on disk, one small file each, from which a sweep resumes or grows."""

import dataclasses
import json
import zipfile
import zlib
from pathlib import Path

import numpy as np
from flax import traverse_util

from exceedance_jax.toy.networks import Trained
from exceedance_jax.toy.study import Network, Study
from exceedance_jax.training.checkpoints import CheckpointError

VERSION = 1


@dataclasses.dataclass(frozen=True)
class Archive:
    """A folder of `.npz` files, each with its format, settings, weights and learning curve."""

    folder: Path
    study: Study

    def _path(self, network: Network) -> Path:
        return self.folder / f"{network.name}.npz"

    def save(self, network: Network, trained: Trained) -> None:
        path = self._path(network)
        scratch = path.with_name(f".partial-{path.name}")
        np.savez(
            scratch,
            version=VERSION,
            settings=json.dumps(self.study.shared_settings()),
            validation_loss=trained.validation_loss,
            **traverse_util.flatten_dict(trained.params, sep="."),
        )
        scratch.replace(path)

    def load(self) -> dict[Network, Trained]:
        """Those of the study's networks that are already trained."""
        paths = {network: self._path(network) for network in self.study.networks()}
        return {network: self._read(path) for network, path in paths.items() if path.exists()}

    def _read(self, path: Path) -> Trained:
        try:
            with path.open("rb") as file:
                stored = dict(np.load(file, allow_pickle=False))
            version = int(stored.pop("version"))
            if version <= VERSION:
                settings = json.loads(str(stored.pop("settings")))
                curve = stored.pop("validation_loss")
        except (ValueError, TypeError, KeyError, EOFError, zipfile.BadZipFile, zlib.error) as error:
            raise CheckpointError(f"{path} is damaged; delete it to train it again") from error
        if version > VERSION:
            raise CheckpointError(
                f"{path} has format {version}, newer than {VERSION}; upgrade exceedance_jax"
            )
        for key, value in json.loads(json.dumps(self.study.shared_settings())).items():
            if settings.get(key) != value:
                raise CheckpointError(
                    f"{path} was trained with {key}={settings.get(key)}, not {value}; "
                    "use another folder"
                )
        return Trained(traverse_util.unflatten_dict(stored, sep="."), curve)
