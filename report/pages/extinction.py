"""An extinction study."""

from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...experiments.charts import Chart, Panel
from ...extinction.branching import FOLLOWS_TIME
from ...extinction.cautions import FOLLOW_MORE
from ...extinction.endemic import population_drifts
from ...extinction.over_draws import ExtinctionOverDraws
from ...extinction.persistence import FEWEST_FOR_A_MEAN
from ...extinction.quasi_stationary import BY_THE_ODE
from ...extinction.study import Estimate, Extinction
from ...models.carriers import carriers
from .. import words
from ..blocks import (
    Block,
    Plot,
    Table,
)
from ..next_step import NextStep
from ..page import Answer, Page, Section
from ..words import chance, chance_with_interval
from .ensemble import ASSUMPTIONS
from .extinction_searches import search_sections, search_sentences
from .model import model_section
from .steps import to_one_run

# Of the interval of a chance.
_WIDE = 0.1


def _time_with_interval(result: Extinction | ExtinctionOverDraws, estimate: Estimate) -> str:
    value, low, high = estimate
    upper = f"to {words.number(high)}" if high < np.inf else "or more"
    return f"{words.span(result.scenario, value)} ({words.number(low)} {upper})"


def _caution(result: Extinction, attribute: str) -> str:
    return ", an interval that may not cover" if attribute in result.may_not_cover else ""


def page(result: Extinction) -> Page:
    title = f"Extinction in {words.setting(result.scenario)}"
    scenario = result.scenario
    sections = [
        Section(
            "Taking off, and lasting",
            list(_survival_sentences(result)),
            lambda: _survival_blocks(result),
        ),
        Section(
            "While it lasts", list(_resting_sentences(result)), lambda: _resting_blocks(result)
        ),
        Section("Splitting", blocks=lambda: _splitting_blocks(result)),
        *search_sections(result),
        Section(ASSUMPTIONS, blocks=lambda: words.rules(scenario)),
        model_section(scenario),
    ]
    return Page(
        "extinction",
        title,
        _answer(result),
        lambda: _survival_plot(result),
        sections,
        data_of(result),
        scenario,
        result.arguments,
    )


def data_of(value: Any) -> Any:
    if isinstance(value, pd.DataFrame | pd.Series):
        return value.reset_index(drop=value.index.name is None).to_dict("list")
    if not is_dataclass(value):
        return value
    names = (field.name for field in fields(value) if field.name not in ("scenario", "arguments"))
    return {name: data_of(getattr(value, name)) for name in names}


def _answer(result: Extinction) -> Answer:
    """A search that was asked for is the question, and so comes first."""
    scenario, by = result.scenario, words.span(result.scenario, result.scenario.duration)
    estimate = chance_with_interval(result.probability, *result.probability_interval)
    finding = list(search_sentences(result))
    opening = "In the scenario as it is written, the" if finding else "The"
    finding.append(f"{opening} chance of extinction within {by} is {estimate}.")
    method = "splitting" if result.splitting else f"{scenario.replicates:,} runs"
    how_sure = [
        f"That chance is from {method}. Intervals are 95%, with every parameter taken as exact."
    ]
    if result.probability is None:
        nothing = "No copy of a run died out" if result.splitting else "No run was seen to die out"
        how_sure.append(f"{nothing}, so it is only a bound.")
    if result.exact_probability is not None:
        finding.append(f"The master equation gives {chance(result.exact_probability)}.")
    return Answer(finding, " ".join(how_sure), _next_step(result))


def _next_step(result: Extinction) -> NextStep:
    low, high = result.probability_interval
    if result.probability is None and result.splitting:
        options = {"rare": True, "particles": 4 * result.splitting.particles}
        return NextStep("try again with more copies", "extinction", options)
    if result.probability is None and result.exact_probability is None:
        return NextStep("estimate so small a chance", "extinction", {"rare": True})
    if high - low > _WIDE and not result.splitting:
        if any(note.endswith(FOLLOW_MORE) for note in result.notes):
            everyone = result.scenario.replicates
            more = {"follow": min(10 * (result.arguments["follow"] or everyone), everyone)}
            return NextStep("follow more runs to the end", "extinction", more)
        settings = {"run.replicates": 4 * result.scenario.replicates}
        return NextStep("narrow the interval of that chance", "extinction", settings=settings)
    return to_one_run()


def _survival_sentences(result: Extinction) -> Iterator[str]:
    scenario, by = result.scenario, words.span(result.scenario, result.scenario.duration)
    yield _takeoff_sentence(result)
    shares = result.endings["share"].loc[lambda share: share > 0]
    if population_drifts(scenario.timeline.model_at(scenario.duration)):
        later = dict.fromkeys(
            ["faded after the first wave", "lost from the endemic state"], "took off and died out"
        )
        shares = shares.rename(later).groupby(level=0, sort=False).sum()
    yield f"Of all runs: {', '.join(f'{words.percent(share)} {name}' for name, share in shares.items())}."
    times = [median_clause(result, by), _mean_clause(result)]
    if result.exact_mean_time:
        times.append(f"exact mean {words.span(scenario, result.exact_mean_time)}")
    yield f"Time to extinction: {'; '.join(times)}."
    if (scenario.model.infected & ~carriers(scenario.model)).any():
        median = result.median_clearing_time
        when = f" Half of the runs had cleared by {words.span(scenario, median)}." if median else ""
        share = chance_with_interval(*result.cleared)
        yield f"Late stages can outlast transmission. The last infection clears within {by} in {share} of runs.{when}"


def _resting_sentences(result: Extinction) -> Iterator[str]:
    if (moments := result.quasi_stationary_moments) is not None:
        parts = (_moments_clause(result, name, row) for name, row in moments.iterrows())
        yield f"Carriers while it lasts: {'; '.join(parts)}."


def median_clause(result: Extinction | ExtinctionOverDraws, by: str) -> str:
    if result.median_time:
        return f"median {_time_with_interval(result, result.median_time)}"
    if result.by_time["high"].iloc[-1] < 0.5:
        return f"median over {by}"
    return f"the runs cannot tell whether the median is over {by}"


def _mean_clause(result: Extinction) -> str:
    if mean := result.simulated_mean_time:
        return f"mean {_time_with_interval(result, mean)}{_caution(result, 'simulated_mean_time')}"
    if result.scenario.replicates < FEWEST_FOR_A_MEAN:
        return f"no simulated mean from fewer than {FEWEST_FOR_A_MEAN} runs"
    return "no simulated mean, as not every run ended"


def _moments_clause(result: Extinction, method: str, row: pd.Series) -> str:
    mean, sd = words.number(row["mean"]), words.number(row["sd"], 3)
    if method == "simulated":
        ends = f"{words.number(row['mean_low'])} to {words.number(row['mean_high'])}"
        return f"simulated {mean} ({ends}{_caution(result, 'quasi_stationary_moments')}; sd {sd})"
    if method == BY_THE_ODE and result.scenario.network:
        method = f"well-mixed {method}"
    return f"{method} {mean} (sd {sd})"


def _first_cases(result: Extinction) -> int:
    return int(carriers(result.scenario.model) @ np.array(result.scenario.model.initial))


def _takeoff_sentence(result: Extinction) -> str:
    level, follows_time = result.takeoff, FOLLOWS_TIME in result.notes
    if level == np.inf and follows_time:
        sentence = "In the ODE the first cases do not even double, so no run counts as taking off."
    elif level == np.inf:
        sentence = (
            "In branching theory the chains of these first cases all die out, and the ODE does not "
            "end with twice as many. So no run counts as taking off, unless you set `takeoff`."
        )
    elif (first := _first_cases(result)) >= level:
        sentence = f"With {first:,} carriers at the start, every run counts as having taken off."
    else:
        early = chance_with_interval(*result.early_probability)
        sentence = f"The chance of dying out before there are {level:,.0f} carriers is {early}."
        if unsettled := result.endings.loc["not yet settled", "share"]:
            sentence += f" The interval allows for the {words.percent(unsettled)} of runs that had done neither."
    if result.branching_probability is None:
        return sentence
    where = " for the network" if result.scenario.network else ""
    what = "dying out, early or late," if follows_time else "early die-out"
    return (
        f"{sentence} Branching theory{where} puts {what} at {chance(result.branching_probability)}."
    )


def _survival_plot(result: Extinction) -> Plot:
    panels = [main_panel(result)]
    if len(sizes := result.outbreak_sizes):
        points = {
            "Outbreaks": sizes[::-1].cumsum()[::-1].set_axis(sizes.index + _first_cases(result))
        }
        panels.append(
            Panel(
                "Outbreaks that died early",
                "Cases, with the first",
                "Share of runs with this many or more",
                points=points,
                log="xy",
            )
        )
    caption = "Runs still going at the end are censored there. The band is for each time alone."
    if "branching" in result.by_time:
        caption += " Branching theory holds only while the cases are few."
    return _plot("survival", caption, *panels)


def _survival_blocks(result: Extinction) -> Iterator[Block]:
    if len(result.branching):
        yield Table(
            "branching",
            result.branching.reset_index(),
            "The chance that the chain of one case dies out.",
        )
    yield Table(
        "endings",
        result.endings.reset_index(),
        "The first wave's trough lasts until the ODE's second peak.",
    )
    yield Table("by_time", result.by_time.reset_index())
    yield Table("outbreak_sizes", result.outbreak_sizes.reset_index())


def _resting_blocks(result: Extinction) -> Iterator[Block]:
    laws = result.quasi_stationary
    if laws is not None and result.quasi_stationary_moments is not None:
        smooth = {
            name.replace("_", " ").capitalize(): laws[name] for name in laws if name != "simulated"
        }
        points = {}
        if "simulated" in laws:
            bins = np.arange(len(laws)) // (1 + len(laws) // 60)
            binned = laws["simulated"].reset_index().groupby(bins).mean()
            points["Simulated"] = binned.set_index("carriers")["simulated"]
        mark = "Well-mixed ODE" if result.scenario.network else "Endemic equilibrium"
        marks = {mark: result.quasi_stationary_moments["mean"].iloc[0]}
        mixing = " The ODE and its linear noise are well mixed." if result.scenario.network else ""
        doubt = ""
        if "quasi_stationary_moments" in result.may_not_cover:
            doubt = " The simulated mean's interval may not cover."
        yield _plot(
            "quasi_stationary",
            f"The number of carriers, given no extinction.{mixing}",
            Panel("", "Carriers", "Chance", smooth, points, marks=marks),
        )
        yield Table(
            "quasi_stationary_moments",
            result.quasi_stationary_moments.reset_index(),
            f"In people.{mixing}{doubt}",
        )
        yield Table("quasi_stationary", laws.reset_index())


def _splitting_blocks(result: Extinction) -> Iterator[Block]:
    if result.splitting:
        levels = result.splitting.levels
        if levels.any():
            panel = Panel(
                "",
                "Carriers",
                "Chance of falling this low",
                points={"Levels": levels[levels > 0]},
                log="y",
            )
            yield _plot(
                "splitting",
                "Each level is reached by copies of the runs that reached the one before.",
                panel,
            )
        yield Table("splitting", levels.reset_index(), "The levels.")


def _plot(name: str, caption: str, *panels: Panel) -> Plot:
    from ..figures.charts import chart_plot

    return chart_plot(Chart(name, caption, panels))


def main_panel(result: Extinction | ExtinctionOverDraws) -> Panel:
    table = result.by_time
    curves = {
        name.capitalize(): 1 - table[name]
        for name in ("simulated", "branching", "exact")
        if name in table
    }
    band = {"Simulated": (1 - table["high"], 1 - table["low"])}
    return Panel(
        "Survival",
        words.time_label(result.scenario),
        "Chance of still going",
        curves,
        bands=band,
        ylim=(0, 1.02),
    )
