"""Settings that hold for every test, and the fixture that finds the real data."""

import os
from pathlib import Path

import pytest
from hypothesis import settings
from jaxtyping import install_import_hook

os.environ["JAX_NUMPY_RANK_PROMOTION"] = "raise"
os.environ.setdefault("MPLBACKEND", "Agg")
install_import_hook(["exceedance_jax.models"], "beartype.beartype")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="session")
def real_data():
    """The folder that holds knmi/, meteonet/ and molene/. CI must have it."""
    folder = Path(os.environ.get("EXCEEDANCE_JAX_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        reason = f"no real data at {folder}; set EXCEEDANCE_JAX_DATA to its folder"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    return folder
