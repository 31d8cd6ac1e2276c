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
    """A paper, reproduced.

    Attributes
    ----------
    paper : str
        Its name.
    claims : pandas.DataFrame
        One row per `claim`: the `paper`'s value, `ours`, whether it is `reproduced`, and the
        `reason`.
    comparison : Comparison
        The agents against the paper's ODE.

    Examples
    --------
    >>> list(syphsim.reproduce("bulus").claims)
    ['claim', 'paper', 'ours', 'reproduced', 'reason']
    """

    paper: str
    claims: pd.DataFrame = field(repr=False)
    comparison: Comparison = field(repr=False)
    _findings: Findings = field(repr=False)

    def to_pandas(self) -> pd.DataFrame:
        return self.claims.copy()


def findings_of(reproduction: Reproduction) -> Findings:
    return reproduction._findings


def reproduce(paper: str, *, workers: int | None = None, progress: bool = False) -> Reproduction:
    """Redo a paper's analysis, and check its claims.

    Parameters
    ----------
    paper : str
        One of "andrawus", "bulus", "mbachu", "michael" and "zhao".
    workers : int, optional
        The cores to use. By default, all of them. Results do not depend on it.
    progress : bool
        Whether to show a progress bar on standard error.

    Returns
    -------
    Reproduction
        Each claim, and whether it follows from the model.

    Examples
    --------
    >>> syphsim.reproduce("bulus").paper
    'bulus'
    """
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
