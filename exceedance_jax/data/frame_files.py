"""Decodes a forecast source into `Frames`: on disk, resumably, or in memory."""

import concurrent.futures
import json
import math
import os
import threading
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
from tqdm.auto import tqdm

from exceedance_jax.data import atomic, frames
from exceedance_jax.data.findings import DataError, Findings
from exceedance_jax.data.frames import Frames
from exceedance_jax.data.schema import ForecastSource, Layout, Piece

_OUT_OF_RANGE = "forecast values masked as impossible"


def _run_index(layout: Layout, piece: Piece) -> int:
    return int(np.flatnonzero(layout.runs == piece.run)[0])


def _run_jobs(
    source: ForecastSource,
    names: Iterable[str],
    put: Callable[[Piece], int],
    finished: Callable[[str, Findings], None],
) -> None:
    lock = threading.Lock()  # Two jobs may hold different variables of the same run.

    def work(name: str) -> Findings:
        found = Findings()
        for piece in source.jobs[name](found):
            with lock:
                found.count(_OUT_OF_RANGE, put(piece))
        return found

    pool = concurrent.futures.ThreadPoolExecutor(min(8, os.cpu_count() or 1))
    try:
        futures = {name: pool.submit(work, name) for name in names}
        for name in tqdm(futures, desc="forecasts", leave=False, disable=None):
            finished(name, futures[name].result())
    finally:
        pool.shutdown(cancel_futures=True)


def decode(source: ForecastSource, stations: int, findings: Findings) -> dict[str, Frames]:
    """Holds a few runs in memory, as a forecast needs."""
    codes = {
        branch: np.zeros((len(layout.runs), *frames.run_shape(layout, stations)), np.uint16)
        for branch, layout in source.layouts.items()
    }

    def put(piece: Piece) -> int:
        layout = source.layouts[piece.branch]
        return frames.place(piece, layout, codes[piece.branch][_run_index(layout, piece)])

    _run_jobs(source, source.jobs, put, lambda _, found: findings.merge(found))
    return {
        branch: Frames(source.layouts[branch], runs, np.stack([*map(frames.whole_frames, runs)]))
        for branch, runs in codes.items()
    }


def _read_run(path: Path, shape: tuple[int, ...], index: int) -> np.ndarray:
    size = math.prod(shape)
    return np.fromfile(path, "<u2", size, offset=2 * size * index).reshape(shape)


def write(source: ForecastSource, stations: int, folder: Path, findings: Findings) -> None:
    """Writes `BRANCH.u16` and `BRANCH.present.npy`, skipping jobs that an earlier call finished.

    Runs go through plain reads and writes: a memory map would meet a full disk with SIGBUS.
    """
    shapes = {name: frames.run_shape(layout, stations) for name, layout in source.layouts.items()}
    for branch, layout in source.layouts.items():
        with (folder / f"{branch}.u16").open("ab") as file:
            file.truncate(2 * len(layout.runs) * math.prod(shapes[branch]))
    journal = folder / "journal.jsonl"
    lines = journal.read_text().split("\n")[:-1] if journal.exists() else []
    atomic.write_text(journal, "".join(f"{line}\n" for line in lines))  # Drops a torn last line.
    done = {entry["job"]: entry for entry in map(json.loads, lines)}
    for entry in done.values():
        findings.merge(Findings(entry["counts"], entry["notes"]))

    def put(piece: Piece) -> int:
        layout, path = source.layouts[piece.branch], folder / f"{piece.branch}.u16"
        index = _run_index(layout, piece)
        run = _read_run(path, shapes[piece.branch], index)
        outside = frames.place(piece, layout, run)
        with path.open("r+b") as file:
            file.seek(run.nbytes * index)
            file.write(run.data)
        return outside

    def finished(name: str, found: Findings) -> None:
        for branch in source.layouts:  # The journal must never run ahead of the data.
            with (folder / f"{branch}.u16").open("rb") as file:
                os.fsync(file.fileno())
        with journal.open("a") as log:
            log.write(json.dumps({"job": name, "counts": found.counts, "notes": found.notes}) + "\n")
        findings.merge(found)

    _run_jobs(source, [name for name in source.jobs if name not in done], put, finished)
    for branch, layout in source.layouts.items():
        runs = (
            _read_run(folder / f"{branch}.u16", shapes[branch], i) for i in range(len(layout.runs))
        )
        with atomic.replacing(folder / f"{branch}.present.npy") as scratch:
            np.save(scratch, np.stack([*map(frames.whole_frames, runs)]))


def read(folder: Path, branch: str, layout: Layout) -> Frames:
    path = folder / f"{branch}.u16"
    try:
        present = np.load(folder / f"{branch}.present.npy", allow_pickle=False)
        shape = (len(layout.runs), *frames.run_shape(layout, present.shape[1]))
        return Frames(layout, np.memmap(path, "<u2", "r", shape=shape), present)
    except (OSError, ValueError, EOFError) as error:
        raise DataError(f"{path} is damaged ({error}); delete {folder} to rebuild it") from error
