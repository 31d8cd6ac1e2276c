"""The calibrations behind an experiment, side by side. There are none without [calibration]."""

from collections.abc import Iterator

import pandas as pd

from ...experiments.arms import Experiment
from ...experiments.calibration.calibrate import Calibration
from .. import words
from ..blocks import (
    Block,
    Grid,
    Line,
    Table,
)
from .calibration import estimate_table, estimate_text, posteriors_plot
from .calibration_targets import target_lines, target_plots


def _by_label(result: Experiment) -> dict[str, Calibration]:
    return {words.line_label(level): one for level, one in result.calibrations.items()}


def calibration_lines(result: Experiment) -> Iterator[Line]:
    if not (sides := _by_label(result)):
        return
    names = list(result.calibrations["agents"].estimates)
    caption = "Each side's own estimates, as medians with 95% intervals." if names else ""
    columns = {label: _column(one) for label, one in sides.items()}
    rows = [*names, "effective draws", "log evidence (SE)"] if names else ["log-likelihood (SE)"]
    yield Grid.of_columns("", rows, columns, caption)
    yield from target_lines({label: one.targets for label, one in sides.items()})


def _column(calibration: Calibration) -> list[str]:
    evidence = f"{calibration.log_evidence:,.2f} ({words.number(calibration.log_evidence_se, 2)})"
    if not calibration.estimates:
        return [evidence]
    estimates = [estimate_text(calibration, name) for name in calibration.estimates]
    return [*estimates, f"{calibration.effective_draws:,.0f}", evidence]


def calibration_blocks(result: Experiment) -> Iterator[Block]:
    if not (sides := _by_label(result)):
        return
    by_level, agents = result.calibrations, result.calibrations["agents"]
    if agents.estimates:
        yield posteriors_plot(agents, {label: one.draws for label, one in sides.items()})
        estimates = {level: estimate_table(one) for level, one in by_level.items()}
        yield Table("estimates", _stacked(estimates))
        for level, one in by_level.items():
            yield Table(f"draws-{level}", one.draws)
    yield from target_plots({label: one.targets for label, one in sides.items()}, result.scenario)
    yield Table("targets", _stacked({level: one.targets for level, one in by_level.items()}))


def _stacked(tables_by_level: dict[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables_by_level, names=["level"]).reset_index("level")
