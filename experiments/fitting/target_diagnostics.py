"""Whether a fit describes its targets, and what its intervals leave out."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import stats

from ...support.errors import InputError
from ...support.result import Caution
from ..targets.data import Survey
from ..targets.of_equations import TargetMeter
from .diagnostics import pattern_of_misses
from .target_intervals import Likeliest

# An unseen error of this many standard errors takes a 95% interval down to 92%.
_HARMLESS_ERROR = 0.5
_FEWEST_FOR_A_PATTERN = 5


def point_table(best: Likeliest) -> pd.DataFrame:
    """A survey is given as its share. `miss` is the datum less the fit, in standard errors."""
    likelihood, rows = best.likelihood, []
    values = likelihood.values(best.logs)
    for target, measured in zip(likelihood.targets, likelihood.measured(best.logs), strict=True):
        law = target.law(measured, values)
        unit = target.datum.tested if isinstance(target.datum, Survey) else 1
        low, high = np.maximum(law.ppf([0.025, 0.975]), 0) / unit
        rows.append(
            {
                "label": target.label,
                "time": target.measure.end,
                "observed": target.datum.observed,
                "fitted": float(target.expected(measured, values)),
                "series": target.series or target.label,
                "low": low,
                "high": high,
                "miss": float((target.seen - law.mean()) / max(law.std(), 1e-300)),
            }
        )
    return pd.DataFrame(rows)


def _freedom(best: Likeliest) -> int:
    """The targets, less the directions in which the estimates can move them."""
    strengths = np.linalg.svd(best.slopes, compute_uv=False)
    return len(best.slopes) - int((strengths > 1e-3 * strengths.max()).sum())


def misfit(best: Likeliest, points: pd.DataFrame) -> Iterator[str]:
    """By Pearson's test at 5%."""
    squares = np.minimum(points["miss"].abs(), 1e100) ** 2
    if squares.sum() > stats.chi2.ppf(0.95, max(_freedom(best), 1)):
        worst = points.iloc[int(np.argmax(squares))]
        yield (
            f"The fit misses the targets by more than their errors allow, most of all {worst['label']}: "
            f"{worst['fitted']:.4g} against {worst['observed']:.4g}. So the intervals are too narrow, or "
            "the model is wrong. Try more `starts`, other parameters, or a negative binomial for counts."
        )
    for name, own in points.groupby("series", sort=False):
        columns = (own[column].to_numpy(float) for column in ("observed", "fitted", "miss"))
        if len(own) >= _FEWEST_FOR_A_PATTERN and (warning := pattern_of_misses(*columns)):
            yield f"{name}: {warning}"


def scope_notes(best: Likeliest) -> Iterator[str]:
    yield (
        "The intervals allow for the errors that the targets state. They take the model and its other "
        "parameters to be right, and leave out chance in the epidemic itself."
    )
    if _freedom(best) < 1:
        yield "No target is left over to test the model, so a close fit is no sign that it is right."


def burn_in_notes(best: Likeliest, level: str, burn_in: float) -> Iterator[str]:
    likelihood = best.likelihood
    yield (
        f"The equations were solved through the burn-in of {burn_in:g}. Run without it, as by `solve`, "
        "the fitted scenario begins from its `initial` and does not give the fitted values."
    )
    meter = TargetMeter(likelihood.targets, best.unknowns.scenario, level, 2 * burn_in)

    def moved_at(logs: np.ndarray) -> str:
        scenario, start, _ = best.unknowns.applied(logs)
        return _most_moved(best, logs, meter.measured(scenario, start))

    if moved := moved_at(best.logs):
        yield Caution(
            f"The burn-in has not settled. With one twice as long, {moved}. So the estimates depend on "
            "its length and on the start. For a fit at equilibrium, lengthen experiment.burn_in."
        )
        return
    # Near the threshold it settles slowly, and an interval may end there though the estimate is far off.
    for logs in best.far_points:
        try:
            moved = moved_at(logs)
        except InputError:  # A profile may end where the equations fail.
            continue
        if moved:
            yield (
                f"The burn-in has not settled at an end of the intervals. With one twice as long, {moved} "
                "there. So that end, and R0's, may depend on its length and on the start. Lengthen "
                "experiment.burn_in until the intervals stay the same."
            )
            return


def rounding_notes(best: Likeliest) -> Iterator[str]:
    scenario, start, _ = best.unknowns.applied(best.logs)
    rounded = best.unknowns.filled(start.round())
    if (rounded != start).any() and (
        moved := _most_moved(best, best.logs, best.likelihood.meter.measured(scenario, rounded))
    ):
        yield (
            f"The fitted scenario starts with whole people, and so {moved}. For a scenario that matches "
            "its fit, fix the start and fit again."
        )


def _most_moved(best: Likeliest, logs: np.ndarray, measured: np.ndarray) -> str:
    """In words, if these measures differ from those at ``logs`` by enough to matter."""
    likelihood = best.likelihood
    values, fitted = likelihood.values(logs), likelihood.measured(logs)
    moves = []
    for target, before, after in zip(likelihood.targets, fitted, measured, strict=True):
        law, other = target.law(before, values), target.law(np.maximum(after, 1e-30), values)
        moves.append(abs(other.mean() - law.mean()) / max(law.std(), 1e-300))
    if not np.linalg.norm(moves) > _HARMLESS_ERROR:
        return ""
    place = int(np.argmax(moves))
    target = likelihood.targets[place]
    before, after = (float(target.expected(each[place], values)) for each in (fitted, measured))
    return f"{target.label} goes from {before:.4g} to {after:.4g}"
