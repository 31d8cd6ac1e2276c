"""Whether equations choose the arm that the agents do, and what following them would lose."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from ..abm.ensembles.ensemble import Ensemble
from ..support.intervals import SampledMean
from .advice import Advice
from .effects import paired_values
from .measures.measure import Measure
from .measures.of_runs import of_ensemble

SAME, DIFFER, CANNOT_TELL = "same", "differ", "cannot tell"

_RISK = 0.05


@dataclass(frozen=True)
class Choice:
    """Each side chooses the arm with the least outcome, as a mean over its own posterior.

    Attributes
    ----------
    level : str
        That of the equations.
    by_agents, by_equations : str
        The arms that they choose. Either may be the baseline.
    verdict : str
        "same" if the equations' arm is shown to beat every other among the agents, "differ" if some
        arm is shown to beat it, and otherwise "cannot tell".
    loss, loss_low, loss_high : float
        How much more of the outcome the agents have under the equations' arm than under the best
        one, with a 95% interval that allows for the number of arms.
    close_rivals : tuple of str
        Arms that the equations' draws cannot tell from their choice. The verdict holds whichever
        of them is chosen, and the loss's interval covers them all.
    left_out : tuple of str
        Arms that the equations cannot choose, since they see nothing of them.
    seen_in_part : tuple of str
        Arms of which they see only a part, such as the screening and not the notification.
    """

    level: str
    by_agents: str
    by_equations: str
    verdict: str
    loss: float
    loss_low: float
    loss_high: float
    close_rivals: tuple[str, ...]
    left_out: tuple[str, ...]
    seen_in_part: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Ranking:
    """What one set of equations would choose by. Less is better."""

    advice: Advice
    #: A row for each sample, and a column for each arm that they can choose.
    values: pd.DataFrame
    #: A difference up to this may be the solver's own error.
    resolution: float

    @classmethod
    def of(cls, advice: Advice, measure: Measure) -> "Ranking":
        values = advice.sample_values(measure).drop(columns=advice.left_out)
        return cls(advice, values, advice.resolution(measure))

    @property
    def chosen(self) -> str:
        """Of those that tie within the solver's error, the first, so no arm beats the baseline by that."""
        means = self.values.mean()
        return str(means.index[means <= means.min() + self.resolution][0])

    def is_a_close_rival(self, arm: str) -> bool:
        gaps = (self.values[arm] - self.values[self.chosen]).to_numpy()
        if abs(gaps.mean()) <= self.resolution:
            return True
        return (
            self.advice.has_own_draws and len(gaps) > 1 and SampledMean.of(gaps).shown_sign() == 0
        )


@dataclass(frozen=True)
class Leader:
    """The arm, or the baseline, with the least mean outcome among the agents."""

    arm: str
    #: Those that it is not shown to beat, the nearest first.
    close_rivals: tuple[str, ...]


def leader_of(ensembles: Mapping[str, Ensemble], measure: Measure, samples: int) -> Leader:
    """It must beat every other at once, so the single tests need no allowance for their number."""
    of_runs = pd.DataFrame({name: of_ensemble(measure, runs) for name, runs in ensembles.items()})
    first, *others = of_runs.mean().sort_values(kind="stable").index
    rivals = [
        name
        for name in others
        if not paired_values(of_runs, ensembles, first, name, samples).interval(_RISK)[1] < 0
    ]
    return Leader(first, tuple(rivals))


def choice_of(
    ranking: Ranking, of_runs: pd.DataFrame, ensembles: Mapping[str, Ensemble], samples: int
) -> Choice:
    """``of_runs`` are the agents' values, with a row for each run and a column for each arm."""
    means, chosen = of_runs.mean(), ranking.chosen
    rivals = [
        name for name in ranking.values.columns.drop(chosen) if ranking.is_a_close_rival(name)
    ]
    bounds = [_bounds_of_loss(name, of_runs, ensembles, samples) for name in (chosen, *rivals)]
    low, high = min(low for low, _ in bounds), max(high for _, high in bounds)
    verdict = CANNOT_TELL
    if low > 0:
        verdict = DIFFER
    elif high < 0:
        verdict = SAME
    return Choice(
        ranking.advice.level,
        by_agents=str(means.idxmin()),
        by_equations=chosen,
        verdict=verdict,
        loss=float(means[chosen] - means.min()),
        loss_low=max(low, 0.0),
        loss_high=max(high, 0.0),
        close_rivals=tuple(rivals),
        left_out=tuple(ranking.advice.left_out),
        seen_in_part=tuple(ranking.advice.seen_in_part),
    )


def _bounds_of_loss(
    chosen: str, of_runs: pd.DataFrame, ensembles: Mapping[str, Ensemble], samples: int
) -> tuple[float, float]:
    """Against the best of the other arms.

    The best is picked after the fact, so the lower end allows for every arm. The upper end need only
    hold for the one that is truly best.
    """
    others = of_runs.columns.drop(chosen)
    gaps = [paired_values(of_runs, ensembles, chosen, name, samples) for name in others]
    low = max(gap.interval(_RISK / len(gaps))[0] for gap in gaps)
    return low, max(gap.interval(_RISK)[1] for gap in gaps)
