"""Numbers and scenarios in words."""

import math
from collections.abc import Iterator, Mapping, Sequence

from ..models.quantities import is_flow
from ..scenario.checked import NetworkTargets
from ..scenario.scenario import Scenario

LEVELS = {
    "ode": "the ODE",
    "degree": "the degree-based ODE",
    "pairwise": "the pairwise ODE",
    "graph": "the graph ODE",
}


def number(value: float | None, digits: int = 4) -> str:
    if value is None or math.isnan(value):
        return "–"
    if math.isinf(value):
        return "infinite"
    return f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e15 else f"{value:.{digits}g}"


def line_label(level: str) -> str:
    return capitalized(side(level).removeprefix("the "))


def percent(share: float) -> str:
    """To one decimal, or as many more as it takes for a small share not to read as zero."""
    if share == 0 or not math.isfinite(share):
        return "0%" if share == 0 else number(share)
    if abs(share) < 1e-5:
        return f"{100 * share:.2g}%"
    return f"{share:,.{max(1, 1 - math.floor(math.log10(abs(100 * share))))}%}".replace(".0%", "%")


def percent_range(interval: Sequence[float]) -> str:
    return f"{percent(interval[0])} to {percent(interval[1])}"


def chance(value: float) -> str:
    return percent(value) if value == 0 or value > 1e-4 else f"{value:.3g}"


def chance_with_interval(value: float | None, low: float, high: float) -> str:
    return (
        f"{chance(value)} ({chance(low)} to {chance(high)})" if value else f"at most {chance(high)}"
    )


def listed(items: Sequence[str], most: int = 30) -> str:
    if len(items) > most:
        return f"{', '.join(items[:most])}, and {len(items) - most:,} more"
    return ", ".join(items)


def joined(items: Sequence[str], conjunction: str = "and") -> str:
    *others, last = items or [""]
    return f"{', '.join(others)} {conjunction} {last}" if others else last


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def capitalized(text: str) -> str:
    return text[0].upper() + text[1:]


def side(level: str) -> str:
    """The agents, or a level of equations."""
    return "the agents" if level == "agents" else LEVELS[level]


def time_unit(scenario: Scenario) -> str:
    """In the plural."""
    return scenario.model.time_unit.removesuffix("s") + "s"


def span(scenario: Scenario, time: float) -> str:
    return f"{number(time)} {scenario.model.time_unit if time == 1 else time_unit(scenario)}"


def time_label(scenario: Scenario) -> str:
    return f"Time ({time_unit(scenario)})"


def unit(scenario: Scenario, quantity: str) -> str:
    return "Events so far" if is_flow(scenario.model, quantity) else "People"


def several_infections(numbers: Mapping[str, float]) -> list[str]:
    if len(numbers) < 2:
        return []
    values = ", ".join(f"{number(value, 6)} for {name}" for name, value in numbers.items())
    return [f"The model has several infections. By where each begins, the ODE's R0 is {values}."]


def arising(infection: str) -> str:
    return (
        f"{infection} arises from another infection, so it is there whenever that is, and has no "
        "invasion number or threshold."
    )


def setting(scenario: Scenario, mixing: bool = True, duration: bool = True) -> str:
    parts = [f"{scenario.model.name}: {scenario.population:,} people"]
    if mixing and scenario.network is None:
        parts.append("well mixed")
    elif mixing and scenario.network_changes:
        parts.append(f"on {scenario.network} until it changes at time {_eras(scenario)[1].start:g}")
    elif mixing:
        parts.append(f"on {scenario.network}")
    if duration:
        parts.append(f"for {span(scenario, scenario.duration)}")
    return ", ".join(parts)


def _eras(scenario: Scenario) -> Sequence[NetworkTargets]:
    """Those that begin within the run."""
    return scenario.targets[: scenario.timeline.phase_at(scenario.duration).era + 1]


def rules(scenario: Scenario) -> Iterator[str]:
    """The assumptions that tie the agents to the ODE."""
    network = scenario.network
    if network is None:
        yield "The population is well mixed: the agents' rates are the ODE's own."
        return
    when = "over the recorded history" if network.history else "at the start"
    if reference := scenario.settings.network.reference_degree:
        divisor = (
            "the group's reference_degree" if isinstance(reference, dict) else f"{reference:g}"
        )
        yield (
            f"One partnership transmits at rate × weight / {divisor} (times N under mass action). "
            "The ODE's contact rates are scaled to those of the average person."
        )
    elif scenario.rate and not scenario.has_network_of(scenario.rate.origin):
        yield "One partnership transmits at the same rate as in the baseline."
    elif scenario.settings.network.match == "r0":
        yield (
            "The rate per partnership is scaled so that a random network with these degrees has the "
            "ODE's R0, before any intervention."
        )
    else:
        yield (
            f"One partnership transmits at rate × weight / ⟨k⟩, where ⟨k⟩ is the mean degree {when} "
            "(times N under mass action). So the average person has the ODE's contact rate, and a "
            "gap is due to the network or to chance."
        )
    eras = _eras(scenario)
    if scenario.network_changes:
        times = listed([f"{targets.start:g}" for targets in eras[1:]])
        yield (
            f"The network is given new targets at {'time' if len(eras) == 2 else 'times'} {times}. The rate "
            "per partnership stays, and the ODE's contact rates follow any new degrees and weights at once."
        )
    if len(network.strata) > 1:
        yield (
            f"Each level of {' and '.join(network.strata.groups.groupings)} has its own ⟨k⟩, that of the person at risk. "
            "Entries, deaths and partner change keep to the mixing of those levels."
        )
    if any(targets.network.is_weighted for targets in eras):
        yield "Each partnership counts by its own weight, both in its rate and in ⟨k⟩."
    if any(layer.is_one_off for layer in network.layers):
        yield (
            "A one-off contact transmits with a chance that equals the rate through a partnership of its "
            "weight. The contacts per person and unit of time count towards ⟨k⟩ as partners do."
        )
    if network.history:
        yield "A recorded history fixes who exists, so there are no entries or deaths on either side."
    elif network.forms_pairs and scenario.model.has_demography:
        yield "Under pair formation, newcomers arrive single and the bereaved seek partners like anyone else."
    if network.keeps_places and scenario.model.has_demography:
        yield (
            "A newcomer takes over a dead person's place in the network, partners included. Places open "
            "and close as the population grows and shrinks, in a way that keeps degrees and structure."
        )
    elif network.rewires and scenario.model.has_demography:
        yield (
            "Entries and deaths keep the degree distribution: the bereaved pair up, and newcomers "
            "cut into random partnerships. Other structure, such as clustering or two sexes, wears "
            "off as they do. Set demography = false to keep the network as it is."
        )
    swapping = [targets for targets in eras if targets.network.layers[0].duration < math.inf]
    if network.keeps_degrees and swapping:
        who = f"From time {swapping[0].start:g}, couples" if swapping[0].start else "Couples"
        yield f"{who} swap partners at random. That keeps every degree, and wears off any other structure."
