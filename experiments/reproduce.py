"""Redo a paper's analysis, and check its claims."""

from dataclasses import dataclass, field
from importlib import import_module

import pandas as pd

from ..compare.comparison import Comparison, compare
from ..support.errors import unknown_name
from ..support.result import Result
from .papers.claims import Findings

PAPERS = ("andrawus", "bulus", "mbachu", "michael", "zhao")


@dataclass(frozen=True, eq=False)
class Reproduction(Result):
    paper: str
    #: One row per `claim`: the `paper`'s value, `ours`, whether it is `reproduced`, and the `reason`.
    claims: pd.DataFrame = field(repr=False)
    #: The agents against the paper's ODE.
    comparison: Comparison = field(repr=False)
    _findings: Findings = field(repr=False)


def reproduce(paper: str, *, workers: int | None = None, progress: bool = False) -> Reproduction:
    """``paper`` is one of andrawus, bulus, mbachu, michael and zhao."""
    if paper not in PAPERS:
        raise unknown_name("paper", paper, PAPERS)
    findings = import_module(f".papers.{paper}", __package__).findings()
    comparison = compare(findings.agents, workers=workers, progress=progress)
    return Reproduction(
        paper,
        pd.DataFrame(findings.claims),
        comparison,
        findings,
        left_out=comparison.left_out,
        notes=comparison.notes,
    )
