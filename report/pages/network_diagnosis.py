"""A network, diagnosed."""

import math
import textwrap
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from ...abm.asked_mixing import follows_model
from ...abm.diagnosis import NetworkDiagnosis, start_of
from ...abm.network_looks import COSTLY_LOOKS, LOOKS, EraSpan, era_spans
from ...experiments.charts import Chart, Panel
from ...scenario.standalone import write_graphml
from .. import words
from ..blocks import (
    Aside,
    Attachment,
    Block,
    Code,
    Grid,
    Line,
    Plot,
    Table,
)
from ..next_step import NextStep
from ..page import Answer, Page, Section
from .ensemble import ASSUMPTIONS
from .model_groups import MOST_COLUMNS
from .network_levels import level_blocks, level_lines

# The columns of a mixing matrix that fit a terminal.
_MOST_PRINTED = 6
_OWN_MIXING = (
    "Here “model” is what the layers ask for together. With `by_activity = false` or targets by "
    "level, that need not be the activity and mixing under the model's [mixing]."
)
_WITHOUT_ONE_OFF = "The groups' degrees and shares of partners leave out one-off contacts."


def page(result: NetworkDiagnosis) -> Page:
    scenario, table = result.scenario, result.targets
    has_layers = table["layer"].nunique() > 1
    data = {"people": result.people, "partnerships": result.partnerships, "time": scenario.times}
    data |= result.drift[["mean_degree", "degree_cv", "concurrency"]].to_dict("list")
    data["targets"] = table.to_dict("records")
    for key, frame in (
        ("mixing", result.mixing),
        ("groups", result.groups),
        ("levels", result.levels),
    ):
        data[key] = [] if frame is None else frame.to_dict("records")
    data |= {"imitation": result.imitation, "imitation_notes": result.imitation_notes}

    sections = [
        Section(
            "Targets, and what was achieved",
            list(_target_tables(table)),
            lambda: _target_blocks(result),
        ),
        Section(
            "Targets by level",
            list(level_lines(result.levels, has_layers)),
            lambda: level_blocks(result.levels, has_layers),
        ),
        Section("Each group", list(_group_lines(result)), lambda: _group_blocks(result)),
        Section(
            "An imitation by pair formation",
            list(_imitation_lines(result)),
            lambda: _imitation_blocks(result),
        ),
        Section("A picture of it", blocks=lambda: _picture_blocks(result)),
        Section(ASSUMPTIONS, blocks=lambda: words.rules(scenario)),
    ]
    title = f"The network of {words.setting(scenario)}"
    return Page(
        "network", title, _answer(result), lambda: _degrees_plot(result), sections, data, scenario
    )


def _answer(result: NetworkDiagnosis) -> Answer:
    finding = []
    table = result.targets[np.isfinite(result.targets["target"]) & (result.targets["target"] != 0)]
    misses = (table["achieved"] / table["target"] - 1).abs().dropna()
    if len(misses):
        row = table.loc[misses.idxmax()]
        where = f" in layer {row['layer']}" if result.targets["layer"].nunique() > 1 else ""
        if "since" in row:
            where += f" from time {row['since']:g}"
        finding.append(
            f"Over the run, the measure that is furthest from its target, in proportion, is the "
            f"{row['measure'].replace('_', ' ')}{where}, at "
            f"{words.number(row['achieved'])} against {words.number(row['target'])}."
        )
    how_sure = "This is one run, in which nobody is infected, so some of any difference is chance."
    if "since" in result.targets:
        how_sure += " A mean after a change includes the time that the network takes to follow it."
    if _is_a_history(result):
        how_sure = (
            "The targets are the figures of the whole record, which a run may cover only in part."
        )
    if result.levels is not None:
        missed = int(result.levels["missed"].sum())
        finding.append(
            f"This run shows a miss for {missed or 'none'} of its {len(result.levels):,} targets by level."
        )
    finding.append(f"{result.people:,} people start in {result.partnerships:,} partnerships.")
    return Answer(finding, how_sure, NextStep("see whether the ODE holds on it", "compare"))


def _is_a_history(result: NetworkDiagnosis) -> bool:
    return bool(result.scenario.network and result.scenario.network.history)


def _degrees_plot(result: NetworkDiagnosis) -> Plot:
    from ..figures.curves import draw_degrees

    xlabel = words.time_label(result.scenario)
    return Plot(
        "degrees",
        "The numbers of partners, and how they hold.",
        lambda figure: draw_degrees(figure, result.degrees, result.drift, xlabel),
        (7, 3),
    )


def _target_blocks(result: NetworkDiagnosis) -> Iterator[Block]:
    from ..figures.charts import chart_plot

    source = "every spell" if _is_a_history(result) else f"{LOOKS} evenly spaced looks"
    if "since" in result.targets:
        source += " in each stretch that has its own targets"
    yield Aside(
        f"“Achieved” is the mean over time, from {source}. Clustering, assortativity and components are "
        f"from {COSTLY_LOOKS} looks. Single is the share of people with no partner. The largest "
        "component is a share of everyone."
    )
    yield chart_plot(drift_chart(result))
    yield Table("targets", result.targets)
    yield Table("drift", result.drift.reset_index())
    yield Table("degrees", result.degrees.reset_index())


def _picture_blocks(result: NetworkDiagnosis) -> Iterator[Block]:
    from ..figures.network import MOST_DRAWN, draw_network, neighbourhood

    graph = start_of(result)
    caption = (
        "Everyone who was ever together." if _is_a_history(result) else "The network at the start."
    )
    if result.people > MOST_DRAWN:
        caption += f" Only {MOST_DRAWN} people are drawn, found by following partnerships."
    yield Plot(
        "network", caption, lambda f: draw_network(f.add_subplot(), neighbourhood(graph)), (7, 5)
    )
    yield Attachment("start.graphml", lambda path: write_graphml(graph, path))


def _imitation_lines(result: NetworkDiagnosis) -> Iterator[Line]:
    if result.imitation:
        original = "the whole record" if _is_a_history(result) else "the graph as it was given"
        yield Code(f"To imitate {original} by pair formation:", result.imitation)
        yield from result.imitation_notes


def _imitation_blocks(result: NetworkDiagnosis) -> Iterator[Block]:
    if result.imitation:
        yield Attachment("imitation.toml", lambda path: _write_imitation(result, path))


def _write_imitation(result: NetworkDiagnosis, path: Path) -> None:
    """With its notes, since the file may travel alone."""
    lines = (line for note in result.imitation_notes for line in textwrap.wrap(note, 98))
    comments = "".join(f"# {line}\n" for line in lines)
    path.write_text(f"{comments}\n{result.imitation}", encoding="utf-8")


def _target_tables(table: pd.DataFrame) -> Iterator[Grid]:
    stretch = ["since", "until"] if "since" in table else []
    for (*times, layer), rows in table.groupby([*stretch, "layer"], sort=False):
        caption = []
        if table["layer"].nunique() > 1:
            caption.append("All layers together" if layer == "together" else f"Layer {layer}")
        if times:
            caption.append("From time {:g} to {:g}".format(*times))
        shown = rows.drop(columns=[*stretch, "layer"])
        shown["measure"] = shown["measure"].str.replace("_", " ")
        yield Grid.of_frame(shown, "".join(f"{part}. " for part in caption).strip())


def _matrix(mixing: pd.DataFrame, column: str) -> pd.DataFrame:
    names = mixing["group"].unique()
    return mixing.pivot(index="group", columns="partner", values=column).loc[names, names]


def _group_lines(result: NetworkDiagnosis) -> Iterator[Line]:
    mixing, groups = result.mixing, result.groups
    if mixing is None or groups is None or _has_only_one_off_contacts(result):
        return
    heading = "Mean degree by group"
    if len(groups) > MOST_COLUMNS:
        heading += f": the {MOST_COLUMNS} of {len(groups):,} that are furthest from the model"
    far = (groups["achieved"] - groups["model"]).abs().fillna(0).nlargest(MOST_COLUMNS).index
    yield Grid.of_frame(groups.loc[sorted(far)], f"{heading}.")
    weighted = _by_weight(result)
    if len(groups) <= _MOST_PRINTED:
        achieved, model = (
            _matrix(mixing, column).map(lambda x: "–" if math.isnan(x) else f"{x:.2f}")
            for column in ("achieved", "model")
        )
        both = (achieved + " (" + model + ")").rename_axis("").reset_index()
        caption = f"The share of each row's partners in each column{weighted}: achieved (model)."
        yield Grid.of_frame(both, caption)
    elif len(gaps := (mixing["achieved"] - mixing["model"]).abs().dropna()):
        worst = mixing.loc[gaps.idxmax()]
        yield (
            f"The mixing is furthest from the model for {worst['group']}, with "
            f"{words.percent(worst['achieved'])} of partners in {worst['partner']} against "
            f"{words.percent(worst['model'])}{weighted}. --json lists the whole matrix, and --out draws it."
        )
    if _has_own_mixing(result):
        yield _OWN_MIXING
    if _has_one_off_contacts(result):
        yield _WITHOUT_ONE_OFF


def _by_weight(result: NetworkDiagnosis) -> str:
    is_weighted = any(span.network.is_weighted for span in era_spans(result.scenario))
    return ", counted by weight" if is_weighted else ""


def _has_one_off_contacts(result: NetworkDiagnosis) -> bool:
    assert result.scenario.network is not None
    return any(layer.is_one_off for layer in result.scenario.network.layers)


def _has_only_one_off_contacts(result: NetworkDiagnosis) -> bool:
    assert result.scenario.network is not None
    return all(layer.is_one_off for layer in result.scenario.network.layers)


def _has_own_mixing(result: NetworkDiagnosis) -> bool:
    spans = era_spans(result.scenario)
    return not all(follows_model(layer) for span in spans for layer in span.network.layers)


def _group_blocks(result: NetworkDiagnosis) -> Iterator[Block]:
    from ..figures.groups import draw_group_degrees, draw_matrices, matrices_size

    mixing, groups = result.mixing, result.groups
    if mixing is None or groups is None or _has_only_one_off_contacts(result):
        return
    matrices = {name.capitalize(): _matrix(mixing, name) for name in ("model", "achieved")}
    shares = f"The share of each row's partners who are in each column{_by_weight(result)}, as the mean over time."
    shared_out = "the network's own mean, shared out by activity"
    if _has_own_mixing(result):
        shares += f" {_OWN_MIXING}"
        shared_out = "each layer's own mean, shared out as that layer asks"
    if _has_one_off_contacts(result):
        shares += f" {_WITHOUT_ONE_OFF}"
    yield Plot(
        "mixing",
        shares,
        lambda figure: draw_matrices(figure, matrices, "Share of partners"),
        matrices_size(len(groups), 2),
    )
    yield Plot(
        "group_degrees",
        f"Each group's mean degree. The model's is {shared_out}.",
        lambda figure: draw_group_degrees(figure.add_subplot(), groups),
        (7, 3),
    )
    yield Table("mixing", mixing)
    yield Table("groups", groups)


def _hazard_of_parting(spans: list[EraSpan], layer: int, times: np.ndarray) -> np.ndarray:
    """Summed from the start to each of the times."""
    hazard = np.zeros(len(times))
    for span in spans:
        time_in_span = np.clip(times, span.start, span.end) - span.start
        hazard += time_in_span / span.network.layers[layer].duration
    return hazard


def _has_one_duration(spans: list[EraSpan], layer: int) -> bool:
    """If it differs by level, the first partnerships do not end at the rate of the mean."""
    for span in spans:
        targets = span.network.layers[layer].level_targets
        if len({target.value for target in targets if target.measure == "duration"}) > 1:
            return False
    return True


def drift_chart(result: NetworkDiagnosis) -> Chart:
    assert result.scenario.network is not None
    xlabel, drift, times = words.time_label(result.scenario), result.drift, result.scenario.times
    layers = result.scenario.network.layers
    spans = era_spans(result.scenario)
    targets, standing = {}, {}
    for place, layer in enumerate(layers):
        if layer.is_one_off:
            continue
        is_alone = len(layers) == 1
        standing["Achieved" if is_alone else layer.name] = result.survival[layer.name]
        hazard = _hazard_of_parting(spans, place, times)
        if hazard.any() and _has_one_duration(spans, place):
            label = "Target" if is_alone else f"Target, {layer.name}"
            targets[label] = pd.Series(np.exp(-hazard), times)

    def lines(*names: str) -> dict[str, pd.Series]:
        return {name.replace("_", " ").capitalize(): drift[name].dropna() for name in names}

    panels = [
        Panel("First partnerships that stand", xlabel, "Share", targets, standing),
        Panel(
            "People",
            xlabel,
            "Share",
            lines("single", "concurrency", "largest_component"),
            ylim=(0, 1.02),
        ),
        Panel(
            "Structure",
            xlabel,
            "Coefficient",
            lines("clustering", "assortativity"),
            ylim=(None, None),
        ),
        Panel("Population", xlabel, "People", lines("people")),
    ]
    return Chart("drift", "Durations, and drift over time.", panels)


def main_panel(result: NetworkDiagnosis) -> Panel:
    return drift_chart(result).panels[1]
