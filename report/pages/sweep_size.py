"""The size of a sweep that has yet to run."""

import datetime

from ...experiments.sweeps.size import SweepSize
from ..next_step import Again
from ..page import Answer, Page


def page(size: "SweepSize") -> Page:
    left = datetime.timedelta(seconds=max(round(size.seconds), 1) if size.pieces_left else 0)
    answer = Answer(
        [
            f"{size.points:,} points and {size.replicates:,} replicates. {size.pieces_left:,} pieces are left to run.",
            f"That should take roughly {left} (hours:minutes:seconds).",
        ],
        "The time is a rough figure, from timing a few runs on this machine.",
        Again("run it", "syphsim.sweep(study, folder)", dropped=["--dry-run"]),
        [f"Point {number} would fail: {error}" for number, error in list(size.errors.items())[:10]],
    )
    return Page("sweep", "Dry run", answer, lambda: None, [], vars(size))
