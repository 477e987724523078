"""A failed write keeps the old file, and says which it was."""

import errno

import pytest

from exceedance_jax.data import atomic


def test_a_full_disk_names_the_file_and_keeps_the_old_one(tmp_path):
    path = tmp_path / "scores.csv"
    atomic.write_text(path, "old")

    def fill():
        with atomic.replacing(path) as scratch:
            scratch.write_text("ne")
            raise OSError(errno.ENOSPC, "No space left on device")

    with pytest.raises(OSError, match=r"scores\.csv"):
        fill()
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
