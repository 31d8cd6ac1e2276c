"""The pieces of work in a sweep, and how a point's results follow from them."""

import io
import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...abm.engine.plan import Plan
from ...abm.ensembles.ensemble import Runs, run_replicates
from ...abm.ensembles.parallel import Checkpoint, carry_on
from ...abm.ensembles.wear import wear_notes
from ...compare.cautions import cautions
from ...compare.comparison import comparison_remarks, measurer
from ...compare.explanation import explain
from ...compare.quantities import Paired
from ...compare.sequential import looks, risk_per_look
from ...compare.summaries import surviving
from ...extinction.study import extinction
from ...models.quantities import Quantities
from ...ode.solution import values_of
from ...scenario.parts import BY_AGENTS, remarks
from ...scenario.scenario import Scenario
from .study import Study

Arrays = dict[str, np.ndarray]
# One row of the results, and the point's curves.
Outcome = tuple[dict[str, Any], pd.DataFrame]

_PEAKED = "infectious"
# In a stored piece, this comes before the name of a gauge's quantity.
_GAUGE = "gauge of "
_PEAKS_AT_OUTPUT_TIMES = (
    "An earlier release stored these runs, so peak_infectious is read from the output times and may "
    "be too low. Pass --rerun-old (rerun_old=True) for the exact peaks."
)


@dataclass(frozen=True)
class Task:
    """Some replicates of a point, or with ``replicates`` None, all of an analysis at it."""

    name: str
    point: Mapping[str, Any]
    replicates: range | None
    #: The point's scenario, where a worker could not make it for want of its files.
    scenario: Scenario | None = None


def is_divisible(study: Study) -> bool:
    """Whether a point's replicates can be run, and kept, a few at a time."""
    return study.run in ("simulate", "compare")


def perform(study: Study, task: Task, checkpoint: Checkpoint = carry_on) -> Arrays | str:
    """The piece to store, or the message of what went wrong."""
    try:
        scenario = task.scenario or study.scenario_at(task.point)
        if task.replicates is not None:
            gauged = [_PEAKED] if _PEAKED in Quantities(scenario.model) else []
            return _packed(
                run_replicates(Plan(scenario), task.replicates, checkpoint, gauged=gauged)
            )
        row, curves = _analysed(study, scenario)
    except Exception as error:  # Whatever it is, the other points should go on.
        checkpoint()
        return describe(error)
    return {
        "row": np.array(json.dumps(row)),
        "curves": np.frombuffer(curves.to_parquet(index=False), np.uint8),
    }


def describe(error: Exception) -> str:
    return (
        str(error) if type(error).__name__ == "InputError" else f"{type(error).__name__}: {error}"
    )


def unpacked(piece: Arrays) -> Outcome:
    return json.loads(str(piece["row"])), pd.read_parquet(io.BytesIO(piece["curves"].tobytes()))


def _packed(runs: Runs) -> Arrays:
    arrays = {name: array for name, array in vars(runs).items() if name != "gauges"}
    return arrays | {_GAUGE + name: gauge for name, gauge in runs.gauges.items()}


def joined(pieces: list[Arrays], replicates: int) -> Runs:
    return Runs.joined([_runs_in(piece) for piece in pieces]).first(replicates)


def _runs_in(piece: Arrays) -> Runs:
    arrays = {name: array for name, array in piece.items() if not name.startswith(_GAUGE)}
    gauges = {name.removeprefix(_GAUGE): piece[name] for name in piece if name not in arrays}
    return Runs(**arrays, gauges=gauges)


def summarised(study: Study, scenario: Scenario, runs: Runs) -> Outcome | int:
    """A point's results from its replicates, or how many it needs because its verdict is open."""
    sizes = looks(
        scenario.replicates,
        (study.run == "compare" and scenario.settings.compare.max_replicates) or 0,
    )
    row: dict[str, Any] = {}
    notes = [*scenario.notes, *wear_notes(scenario, runs.structure[: scenario.replicates])]
    columns, known, solution = runs.columns, Quantities(scenario.model), None
    if study.run == "compare":
        yardstick = measurer(scenario, study.level)
        solution = yardstick.solution
        for size in sizes:
            if size > len(columns):
                return size
            gap = yardstick.gap_of_columns(columns[:size], risk_per_look(scenario))
            if (verdict := gap.verdict(scenario.settings.compare.tolerance)) != "inconclusive":
                break
        runs = runs.first(size)
        notes += comparison_remarks(solution, cautions(yardstick, runs, verdict))["notes"]
        row = {
            "verdict": verdict,
            "gap": gap.value,
            "gap_low": gap.interval[0],
            "gap_high": gap.interval[1],
        }
    else:
        runs = runs.first(scenario.replicates)
    columns = runs.columns
    weights = {name: known[name] for name in known.with_groups()}
    values = columns @ np.transpose(list(weights.values()))
    spread = values.std(axis=0, ddof=1) if len(values) > 1 else values[0] * math.nan
    curves = pd.DataFrame(
        {
            "quantity": np.repeat(list(weights), len(scenario.times)),
            "time": np.tile(scenario.times, len(weights)),
            "mean": values.mean(axis=0).T.ravel(),
            "sd": spread.T.ravel(),
        }
    )
    if solution:
        curves["ode"] = (np.array(list(weights.values())) @ values_of(solution).T).ravel()
    if "infection" in weights:
        row |= _mean_and_error("infections", columns[:, -1] @ weights["infection"])
    if _PEAKED in runs.gauges:
        row |= _mean_and_error("peak_infectious", runs.gauges[_PEAKED]["peak"])
    elif _PEAKED in weights:
        row |= _mean_and_error("peak_infectious", (columns @ weights[_PEAKED]).max(axis=1))
        notes.append(_PEAKS_AT_OUTPUT_TIMES)
    died_out = 1 - surviving(Paired(scenario, columns, columns[0]))[:, -1].mean()
    return row | {"died_out": died_out, "replicates": len(columns)} | _noted(study, notes), curves


def _mean_and_error(label: str, values: np.ndarray) -> dict[str, float]:
    return {label: values.mean(), f"{label}_se": pd.Series(values).sem()}


def _noted(study: Study, notes: Iterable[str]) -> dict[str, str]:
    """Those that are not the whole study's."""
    shared = remarks(study.scenario, BY_AGENTS)["notes"]
    return {"notes": " ".join(each for each in dict.fromkeys(notes) if each not in shared)}


def _analysed(study: Study, scenario: Scenario) -> Outcome:
    if study.run == "explain":
        result = explain(scenario, workers=1)
        low, high = result.comparison.gap_interval
        row: dict[str, Any] = {
            "verdict": result.comparison.verdict,
            "gap": result.comparison.gap,
            "gap_low": low,
            "gap_high": high,
        }
        row |= result.causes["share"].to_dict() | {
            "main_cause": result.main_cause,
            "simplest_level": result.simplest_level,
        }
        row |= {"replicates": result.comparison.ensemble.replicates}
        notes = list(result.notes)
        if rival := result.rival:
            notes.append(
                f"The gap may be as wide for {rival.quantity!r} at time {rival.time:.4g}, "
                f"where the main cause is {rival.main_cause or 'not clear'}."
            )
        return row | _noted(study, notes), result.over_time
    fate = extinction(scenario, rare=study.rare, workers=1)
    row = dict(
        zip(
            ("probability", "probability_low", "probability_high"),
            (fate.probability, *fate.probability_interval),
            strict=True,
        )
    )
    row |= {
        "early_probability": fate.early_probability[0],
        "branching_probability": fate.branching_probability,
    }
    row |= {"mean_time": fate.mean_time, "median_time": fate.median_time and fate.median_time[0]}
    return row | {"replicates": scenario.replicates} | _noted(
        study, fate.notes
    ), fate.by_time.reset_index()
