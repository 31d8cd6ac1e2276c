"""A sweep's results."""

import re
from collections.abc import Iterator

import pandas as pd

from ...experiments.charts import Chart, Panel
from ...experiments.sweeps.results import Sweep, study_of
from .. import words
from ..blocks import (
    Block,
    Plot,
    Table,
)
from ..next_step import Again
from ..page import Answer, Page, Section
from . import sweep_arms
from .sweep_panels import MOST_KEYS, panel_against

_PLOTTED = {
    "gap": "the gap",
    "infections": "the mean number of infections",
    "died_out": "the share of runs that died out",
    "probability": "the chance of extinction",
    "median_time": "the median time to extinction",
}
_MOST_ROWS = 200
_MOST_FAILURES_NAMED, _MOST_IN_THE_ANSWER = 10, 4


def page(result: "Sweep") -> Page:
    study = study_of(result)
    table = result.results
    points = len(study.points)
    data = {
        "points": points,
        "failures": result.failures,
        "pieces_run": result.pieces_run,
        "results": table.astype(object).where(table.notna(), None).to_dict("records"),
    }

    def plots() -> list[Plot]:
        from ..figures.charts import chart_plot

        return list(map(chart_plot, _charts(result)))

    def table_blocks() -> Iterator[Block]:
        shown, caption = table, "All are in the study's results.parquet."
        if study.run == "experiment":
            shown = sweep_arms.main_columns(table, list(study.points[0]))
            caption = "The main columns. All are in the study's results.parquet."
        yield Table("", shown.dropna(axis=1, how="all"), caption, _MOST_ROWS)

    details = [
        f"{points - result.failures:,} of {points:,} points are done. This call ran {result.pieces_run:,} pieces."
    ]
    if "peak_infectious" in table:
        details.append(
            "peak_infectious is the mean of the runs' own peaks. `compare` gives the peak of their mean, which is lower."
        )
    effects, judgements = [], []
    if "arm" in table:
        effects = list(sweep_arms.effect_sentences(_done(result)))[_MOST_IN_THE_ANSWER:]
        judgements = list(sweep_arms.judgement_sentences(_done(result)))
    sections = [
        Section("Further effects", effects),
        Section("Whether the equations give the same advice", judgements),
        Section("Further figures", blocks=lambda: plots()[1:]),
        Section("Each point", details, table_blocks),
    ]
    title = f"A sweep of {study.run} over {study.scenario.model.name}"
    return Page(
        "sweep",
        title,
        _answer(result),
        lambda: next(iter(plots()), None),
        sections,
        data,
        study.scenario,
    )


def _answer(result: "Sweep") -> Answer:
    study, done = study_of(result), _done(result)
    failed = result.results.dropna(subset="error").drop_duplicates("point")
    warnings = [
        f"point {row.point} failed: {row.error}"
        for row in failed.head(_MOST_FAILURES_NAMED).itertuples()
    ]
    if "arm" in done:
        warnings += sweep_arms.cautions(done)
    how_sure = (
        f"{len(study.points) - result.failures:,} of {len(study.points):,} points are done. Each has 95% "
        "intervals of its own, which do not allow for the number of points."
    )
    replicates = 2 * study.scenario.replicates
    next_step = Again(
        "double the runs at each point",
        f'syphsim.sweep(study, result.folder, settings={{"run.replicates": {replicates}}})',
        added=["--set", f"run.replicates={replicates}"],
    )
    if "run.replicates" in study.points[0]:
        next_step = Again(
            "get every point as a table", "result.to_pandas()", added=["--csv"], dropped=["--csv"]
        )
    return Answer(list(_finding(result)) or ["No point is done."], how_sure, next_step, warnings)


def _finding(result: "Sweep") -> Iterator[str]:
    done, keys = _done(result), list(study_of(result).points[0])
    if done.empty:
        return
    if "arm" in done:
        effects = list(sweep_arms.effect_sentences(done))
        yield from effects[:_MOST_IN_THE_ANSWER]
        if len(effects) > _MOST_IN_THE_ANSWER:
            yield f"See below for {len(effects) - _MOST_IN_THE_ANSWER:,} more."
        return
    if "verdict" in done:
        counts = [f"{count:,} {name}" for name, count in done["verdict"].value_counts().items()]
        yield f"The verdicts on the agents against {words.LEVELS[study_of(result).level]}: {', '.join(counts)}."
    if measure := next(
        (name for name in _PLOTTED if name in done and done[name].notna().any()), None
    ):
        values = done[measure].astype(float)
        worded = words.number if measure in ("infections", "median_time") else words.chance
        ends = [
            f"{worded(values[row])} (at {', '.join(f'{key} = {_key_text(done.loc[row, key])}' for key in keys[:MOST_KEYS])})"
            for row in dict.fromkeys([values.idxmin(), values.idxmax()])
        ]
        yield f"As estimated, {_PLOTTED[measure]} {'runs from' if len(ends) > 1 else 'is'} {' to '.join(ends)}."
    else:
        yield f"The table has the {len(done):,} points that are done."


def _key_text(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def main_panel(result: "Sweep") -> Panel:
    charts = _charts(result)
    return charts[0].panels[0] if charts else Panel("No point is done", "", "")


def is_a_figure_of_sweeps(file_name: str) -> bool:
    """Whether the report of some sweep would write a figure to this file."""
    names = "|".join([*_PLOTTED, *sweep_arms.DRAWN])
    return bool(re.fullmatch(rf"({names})(-\d+)?\.(png|svg)", file_name))


def _done(result: "Sweep") -> pd.DataFrame:
    return result.results[result.results["error"].isna()]


def _charts(result: "Sweep") -> list[Chart]:
    """For each measure, a panel against each key."""
    study = study_of(result)
    keys = list(study.points[0])
    done = _done(result)
    if "arm" in done:
        return sweep_arms.charts(done, keys, study.is_sampled)
    charts = []
    for measure in _PLOTTED:
        if measure in done and done[measure].notna().any():
            panels = [
                panel_against(key, {measure: done}, keys, measure, study.is_sampled)
                for key in keys[:MOST_KEYS]
            ]
            caption = f"{measure.replace('_', ' ').capitalize()} against each key."
            charts.append(Chart(measure, caption, panels))
    return charts
