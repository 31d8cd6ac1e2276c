"""A sweep's report, written beside its results."""

from functools import partial
from pathlib import Path

from ..experiments.sweeps.results import Sweep
from ..support.whole_files import write_whole
from .folder import drafting, move_into
from .next_step import Origin
from .page import page_of
from .pages.sweep import is_a_figure_of_sweeps
from .render import REPORT, render, write_csv


def write_sweep_report(result: Sweep, csv: bool, origin: Origin) -> Path:
    tables = []
    for name in ("results", "curves"):
        path = result.folder / f"{name}.csv"
        if csv or path.exists():  # One from an earlier call must not go stale.
            write_whole(path, partial(write_csv, getattr(result, name)))
            tables.append(path.name)
        tables.append(f"{name}.parquet")
    with drafting(result.folder) as draft:
        render(page_of(result), draft, origin, tables)
        written = move_into(draft, result.folder)
    # A sweep has no manifest to list an earlier call's figures, so their names must tell.
    for path in set(result.folder.glob("figures/*")) - written:
        if is_a_figure_of_sweeps(path.name):
            path.unlink()
    return result.folder / REPORT
