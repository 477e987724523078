"""Lists of steps or dates, written short."""

import numpy as np


def spans_text(values: np.ndarray, spacing: int = 1) -> str:
    """Ascending numbers or dates as `1 to 3, 7`; `spacing` is in their own unit."""
    spans = np.split(values, np.flatnonzero(np.diff(values).astype(int) != spacing) + 1)
    return ", ".join(
        f"{span[0]} to {span[-1]}" if len(span) > 1 else f"{span[0]}" for span in spans
    )
