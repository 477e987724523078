"""The median time of a piece of work."""

import statistics
import timeit
from collections.abc import Callable
from typing import Any


def seconds(work: Callable[[], Any], repeats: int) -> float:
    """The first call, which may compile, is not counted."""
    work()
    return statistics.median(
        timeit.repeat(work, "import gc; gc.enable()", repeat=repeats, number=1)
    )
