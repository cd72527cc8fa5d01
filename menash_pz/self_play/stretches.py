"""Play runs in short stretches. Between them, a run can look at its bar, its clock and signals."""

STRETCH_SECONDS = 0.05


def next_stretch(stretch: int, played: int, seconds: float) -> int:
    """The episodes of the next stretch, after one that `played` so many in so many seconds."""
    affordable = int(played * STRETCH_SECONDS / max(seconds, 1e-6))
    return max(1, min(affordable, 2 * stretch))
