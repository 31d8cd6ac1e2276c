"""A calibration of the agents, or of one level of equations."""

import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...experiments.calibration.calibrate import Calibration, posterior_of
from ...experiments.calibration.likelihoods import AGENTS
from ...experiments.laws import Law
from ...support.errors import unknown_name
from .. import words
from ..blocks import (
    Block,
    Grid,
    Line,
    Plot,
    Table,
)
from ..next_step import OWN_DRAWS, NextStep
from ..page import Answer, Page, Section
from .calibration_targets import rows_by_series, target_lines, target_plots
from .ensemble import ASSUMPTIONS
from .model import model_section

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_IN_THE_LEAD, _MOST_PAIRED, _MOST_DRAWN = 3, 6, 24
_KEYS = (
    *("level", "estimates", "intervals", "priors", "effective_draws", "distinct_draws"),
    *("log_evidence", "log_evidence_se", "warnings", "failures", "evaluations", "particles"),
)


def page(result: Calibration) -> Page:
    scenario, predictions = result.scenario, {"Predicted": result.targets}
    answer = Answer(
        [_finding(result)],
        _sampling_sentence(result),
        _next_step(result),
        result.warnings,
        result.failures,
    )

    def plots() -> list[Plot]:
        """The first is the main figure. It shows the misses, if the calibration has failed."""
        fits = list(target_plots(predictions, scenario))
        if not result.estimates:
            return fits
        posteriors = posteriors_plot(result, {"Posterior": result.draws})
        return [*fits, posteriors] if result.failures else [posteriors, *fits]

    def further_plots(is_of_targets: bool) -> list[Plot]:
        return [plot for plot in plots()[1:] if (plot.name != "posteriors") == is_of_targets]

    def posterior_blocks() -> Iterator[Block]:
        if result.estimates:
            yield from further_plots(is_of_targets=False)
            yield from _pair_blocks(result)
            yield Table("estimates", estimate_table(result))
            yield Table("draws", result.draws)

    def rule_blocks() -> Iterator[Block]:
        if result.level == AGENTS:
            yield "At equal parameters, the agents are tied to the ODE as follows."
            yield from words.rules(scenario)

    sections = [
        Section("The posterior", list(_estimate_lines(result)), posterior_blocks),
        Section(
            "The fit to the targets",
            list(target_lines(predictions)),
            lambda: [*further_plots(is_of_targets=True), Table("targets", result.targets)],
        ),
        Section(ASSUMPTIONS, blocks=rule_blocks),
        calibrated_model_section(result),
    ]
    setting = words.setting(scenario, mixing=result.level != "ode", duration=False)
    title = f"Calibration of {words.side(result.level)} for {setting}"
    return Page(
        "calibrate",
        title,
        answer,
        lambda: plots()[0],
        sections,
        data_of(result),
        scenario,
        {"level": result.level},
    )


def data_of(result: Calibration) -> dict[str, Any]:
    data = {key: getattr(result, key) for key in _KEYS}
    return data | {"targets": result.targets.to_dict("list"), "draws": result.draws.to_dict("list")}


def _finding(result: Calibration) -> str:
    targets = words.counted(len(result.targets), "target")
    if result.failures:
        return f"Do not rely on the numbers below: this calibration to {targets} has failed."
    if not result.estimates:
        return f"Nothing is estimated. The log-likelihood of the {targets} is {_evidence(result)}."
    named = list(result.estimates)[:_MOST_IN_THE_LEAD]
    values = words.joined([f"{name} is {estimate_text(result, name)}" for name in named])
    sentence = f"Given {targets}, {values}, by the posterior's median and 95% interval."
    if others := len(result.estimates) - len(named):
        sentence += f" The table below has {others:,} more."
    return sentence


def _next_step(result: Calibration) -> NextStep:
    section, options = result.scenario.settings.calibration, {"level": result.level}
    assert section is not None
    if result.estimates and result.effective_draws < section.draws - 0.5:
        settings = {"calibration.max_evaluations": 4 * result.evaluations}
        return NextStep("let the sampler go on for longer", "calibrate", options, settings)
    if result.failures or not result.estimates:
        return NextStep("see the model's own course, at the scenario's values", "solve")
    if result.scenario.settings.arms:
        return NextStep("see whether both sides then choose the same arm", "experiment")
    level = "ode" if result.level == AGENTS else result.level
    purpose = "set the agents against the equations at these draws"
    return NextStep(purpose, "compare", {"level": level, "draws": OWN_DRAWS}, needs_the_result=True)


def estimate_text(result: Calibration, name: str) -> str:
    """With enough digits to tell the ends of a narrow interval apart."""
    median, (low, high) = result.estimates[name], result.intervals[name]
    digits = 3
    if high > low and median:
        digits = min(max(digits, 2 + math.floor(math.log10(abs(median) / (high - low)))), 12)
    return "{} ({} to {})".format(*(words.number(value, digits) for value in (median, low, high)))


def _estimate_lines(result: Calibration) -> Iterator[Line]:
    if names := list(result.estimates):
        columns = {
            "Median (95% interval)": [estimate_text(result, name) for name in names],
            "Prior": [result.priors[name] for name in names],
        }
        yield Grid.of_columns("Estimated", names, columns)


def _evidence(result: Calibration) -> str:
    if not result.estimates and result.level != AGENTS:
        return f"{result.log_evidence:,.2f}"
    error = words.number(result.log_evidence_se, 2)
    return f"{result.log_evidence:,.2f}, with a standard error of {error}"


def _sampling_sentence(result: Calibration) -> str:
    work = f"It took {words.counted(result.evaluations, 'evaluation')} of the likelihood"
    if result.particles > 1:
        work += f", the last with {result.particles:,} runs each"
    if not result.estimates:
        value = f"The log-likelihood is {_evidence(result)}. " if result.failures else ""
        return f"{value}{work}."
    return (
        f"The estimates rest on {words.counted(round(result.effective_draws), 'effective draw')}. "
        f"{work}. The log evidence is {_evidence(result)}."
    )


def estimate_table(result: Calibration) -> pd.DataFrame:
    rows = [
        (name, median, *result.intervals[name], result.priors[name])
        for name, median in result.estimates.items()
    ]
    return pd.DataFrame(rows, columns=["parameter", "estimate", "low", "high", "prior"])


def _laws(result: Calibration) -> Mapping[str, Law]:
    return posterior_of(result).problem.priors.laws


def posteriors_plot(result: Calibration, draws_by_label: Mapping[str, pd.DataFrame]) -> Plot:
    """All the draws have the priors of ``result``."""
    from ..figures.posteriors import draw_posteriors, posteriors_size

    laws = dict(list(_laws(result).items())[:_MOST_DRAWN])
    caption = (
        "Each prior, and a histogram of the draws. Every curve has the same area in its panel."
    )
    if len(laws) < len(result.priors):
        caption += f" These are the first {len(laws)} of {len(result.priors)}."
    return Plot(
        "posteriors",
        caption,
        lambda figure: draw_posteriors(figure, laws, draws_by_label),
        posteriors_size(len(laws)),
    )


def _pair_blocks(result: Calibration) -> Iterator[Block]:
    from ..figures.posteriors import draw_pairs, pairs_size

    if len(result.estimates) < 2:
        return
    correlation = result.draws.corr(method="spearman")
    with_others = correlation.abs().mask(np.eye(len(correlation), dtype=bool))
    strongest = with_others.fillna(0).max().nlargest(_MOST_PAIRED).index
    names = [name for name in result.draws if name in strongest]
    caption = (
        "The draws, two parameters at a time. A slanting ridge says that the data fix a combination "
        "of the two better than either alone."
    )
    if len(names) < len(result.estimates):
        caption += f" These are the {len(names)} that are most correlated with another."
    yield Plot(
        "pairs",
        caption,
        lambda figure: draw_pairs(figure, _laws(result), result.draws, names),
        pairs_size(len(names)),
    )
    yield Table("correlation", correlation.rename_axis("rank correlation").reset_index())


def calibrated_model_section(result: Calibration) -> Section:
    remark = (
        "The values below are the scenario's own, from before the calibration. The draws take the "
        f"place of {words.listed(list(result.estimates))}, and whatever is derived from those follows."
    )
    return model_section(result.scenario, remark if result.estimates else "")


def draw(axes: "Axes", result: Calibration, quantity: str | None = None) -> None:
    """``quantity`` is something that was estimated, a series or a target. By default it is the first."""
    from ..figures.posteriors import draw_posterior
    from ..figures.targets import draw_series, draw_single_target, label_series

    targets, series = result.targets, rows_by_series(result.targets)
    choices = [*result.estimates, *series, *targets["target"]]
    name = choices[0] if quantity is None else quantity
    if name in result.estimates:
        draws = {"Posterior": result.draws[name].to_numpy()}
        draw_posterior(axes, name, _laws(result)[name], draws)
    elif name in series:
        rows = targets.loc[series[name]]
        draw_series(axes, rows, "Predicted")
        label_series(axes, rows, name, words.time_label(result.scenario))
    elif name in choices:
        draw_single_target(axes, {"Predicted": targets[targets["target"] == name].iloc[0]})
    else:
        raise unknown_name("estimate, series or target", name, choices)
