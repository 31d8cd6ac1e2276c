"""The parts of a scenario, and which of them an analysis leaves out.

Each analysis states the parts that it honours, and its result names every other part in use. A key
that is not listed here is a part of its own, so it is left out until some analysis claims it.
"""

from collections.abc import Collection, Iterable, Iterator
from typing import TypedDict

from pydantic import BaseModel

from .scenario import Scenario
from .unsettled_start import unsettled_start

#: What the rates at time 0 can express.
AT_START = frozenset({"model", "education", "screening", "steady imports"})
#: What the ODE can express.
BY_ODE = AT_START | {"timing", "variation", "first imports"}
#: What the agents act out.
BY_AGENTS = BY_ODE | {"network", "targeting", "notification", "stays", "person", "multipliers"}
#: What only some studies read. It changes no run, so no theory is the worse for leaving it out.
OF_STUDIES = frozenset({"arms", "calibration"})

# The keys that `_known_parts` speaks for, by table. [run] and [compare] say only how to work.
_KNOWN_KEYS = {
    "": (
        "format title model population demography parameters initial erlang stays run compare person "
        "experiment calibration arms"
    ),
    "education": "rate entrants protection care waning spread initial group target share start stop",
    "screening": "rate sensitivity detects to group target share start stop",
    "notification": "coverage delay lookback onward sensitivity detects to group start stop",
    "changes": "time parameters network",
    "imports": "compartment source group time count rate start stop",
    "network": (
        "kind degree rewiring distribution graph redraw match reference_degree newcomers "
        "partnership_duration clustering assortativity max_partners concurrency sexes activity "
        "by_activity mixing mixing_by weight path columns weights attributes contact_length "
        "time_unit header delimiter encoding sheet decimal day_first sides group_by reference_activity "
        "follows_changes susceptibility infectiousness layout comments calendar "
        "within across matrix relative_degree rate where"
    ),
}
_NO_COVERAGE = 1e-9
_THIS_ANALYSIS = "This analysis leaves"


class Remarks(TypedDict):
    left_out: tuple[str, ...]
    notes: tuple[str, ...]


def left_out(scenario: Scenario, honoured: Collection[str]) -> list[str]:
    """In words, the parts in use that are not among those honoured."""
    parts = [*_known_parts(scenario), *_unknown_keys(scenario.settings, "", "")]
    return list(dict.fromkeys(words for part, words in parts if part not in honoured))


def remarks(
    scenario: Scenario,
    honoured: Collection[str],
    notes: Iterable[str] = (),
    also_left_out: Iterable[str] = (),
    subject: str = _THIS_ANALYSIS,
) -> Remarks:
    """The `left_out` and `notes` of a result."""
    missing = (*left_out(scenario, honoured), *also_left_out)
    sentence = [left_out_sentence(missing, subject)] if missing else []
    return Remarks(
        left_out=missing, notes=tuple(dict.fromkeys([*scenario.notes, *notes, *sentence]))
    )


def left_out_sentence(missing: Iterable[str], subject: str = _THIS_ANALYSIS) -> str:
    return f"{subject} out {'; '.join(missing)}."


def r0_notes(scenario: Scenario) -> list[str]:
    """For a result that follows the scenario through time, and gives an R0 too."""
    later = left_out(scenario, BY_AGENTS - {"timing", "variation", "first imports"} | OF_STUDIES)
    notes = (
        [f"R0 is for the rates at time 0, so it leaves out {'; '.join(later)}."] if later else []
    )
    return [*notes, *unsettled_start(scenario.model.at(0))]


def _known_parts(scenario: Scenario) -> Iterator[tuple[str, str]]:
    settings, timeline = scenario.settings, scenario.timeline
    yield "model", "the model"
    if any(era.mixing for era in timeline.eras):
        yield "network", "the network (it takes only each group's contact rate and mixing from it)"
    elif scenario.network:
        yield "network", "the network (it takes people to be well mixed)"
    if settings.notification and settings.notification.coverage > _NO_COVERAGE:
        yield "notification", "partner notification"
    for name, section in (("education", settings.education), ("screening", settings.screening)):
        if section:
            yield name, name
            if settings.picks_people(section):
                yield (
                    "targeting",
                    f"the targeting of {name} (without aiming, the effort is spread evenly)",
                )
            for edge, time in (("start", section.start), ("stop", section.stop)):
                if timeline.is_later(time):
                    yield "timing", f"the {edge} of {name} at time {time:g}"
    if timeline.varies_in_time:
        yield "variation", "how the rates vary after time 0"
    if settings.stays:
        yield (
            "stays",
            f"the law of the stay in {', '.join(settings.stays)} (it is taken as exponential)",
        )
    later = [entry for entry in settings.changes if timeline.is_later(entry.time)]
    if times := [entry.time for entry in later if entry.parameters]:
        yield "timing", f"the changes to parameters from time {min(times):g} on"
    if times := [entry.time for entry in later if entry.network]:
        yield "timing", f"the changes to the network from time {min(times):g} on"
    for entry in settings.imports:
        if any(map(timeline.is_later, (entry.time, entry.start, entry.stop))):
            yield "timing", "the imports at set times"
        elif entry.time is not None:
            yield "first imports", "the imports at set times"
        if entry.time is None:
            yield "steady imports", "the imports"
    if settings.person:
        yield "person", f"the behaviour of the agents ({settings.person.name})"
    if scenario.multipliers is not None:
        yield "multipliers", "people's own susceptibility and infectiousness"
    if settings.arms:
        yield "arms", "the arms, which `experiment` runs"
    if settings.experiment:
        yield "arms", "the section [experiment]"
    if settings.calibration:
        yield "calibration", "the section [calibration], so its parameters are not fitted"


def _unknown_keys(section: BaseModel, table: str, place: str) -> Iterator[tuple[str, str]]:
    known = _KNOWN_KEYS[table].split()
    for key in sorted(section.model_fields_set.difference(known)):
        value, inner = getattr(section, key), "network" if key == "layers" else key
        if inner in _KNOWN_KEYS and (not table or key == "layers"):
            entries = value.values() if isinstance(value, dict) else value
            for entry in [value] if isinstance(value, BaseModel) else entries or ():
                yield from _unknown_keys(entry, inner, f"{inner}.")
        elif value != type(section).model_fields[key].get_default(call_default_factory=True):
            yield place + key, f"`{place}{key}`"
