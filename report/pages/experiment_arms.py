"""What each arm changes, in words."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

from ...experiments.arms import Experiment
from ...models.groups import stem
from ...scenario.scenario import Scenario
from ...scenario.scenario_file import REMOVED, nested
from ...scenario.schema import flat
from .. import words
from ..blocks import Definitions
from ..glossary import descriptions_in

_PROGRAMMES = {
    "screening": "screening",
    "education": "education",
    "notification": "partner notification",
}
# By a programme's key, or by the programme and the key. Any other key is given as it was written.
_PHRASES = {
    "screening.rate": "tests at a rate of {value} per person and {unit}",
    "education.rate": "a campaign at a rate of {value} per person and {unit}",
    "education.entrants": "a share of {value} of entrants educated",
    "education.initial": "a share of {value} educated at the start",
    "education.protection": "a share of {value} of infections prevented in the educated",
    "education.care": "treatment {value} times as fast in the educated",
    "education.waning": "waning at {value} per {unit}",
    "education.spread": "spread through partners at {value} per {unit}",
    "notification.coverage": "a chance of {value} of reaching each partner",
    "notification.delay": "a delay of {value} {unit}s",
    "notification.lookback": "former partners of the last {value} {unit}s",
    "sensitivity": "a sensitivity of {value}",
    "target": "people chosen by {value}",
    "share": "a share of {value} targeted",
    "start": "from time {value}",
    "stop": "until time {value}",
}
_WHEN_REMOVED = {
    "group": "for everyone",
    "target": "no targeting",
    "start": "from the start",
    "stop": "with no end",
}
_PARTS = _PROGRAMMES | {"changes": "timed changes", "imports": "imported cases"}
_MOST_ENTRIES = 8


def arm_definitions(result: Experiment) -> Definitions:
    meanings = {}
    for name, changes in (result.scenario.settings.arms or {}).items():
        sentences = [
            _sentence(result.scenario, key, value) for key, value in nested(changes).items()
        ]
        meanings[name] = " ".join(sentences) or "It changes nothing."
    return Definitions(meanings)


def _sentence(baseline: Scenario, key: str, value: Any) -> str:
    if _is_removed(value):
        return f"It drops the baseline's {_PARTS.get(key, key)}."
    if key in _PROGRAMMES and isinstance(value, Mapping):
        phrases = [_phrase(baseline, key, name, entry) for name, entry in value.items()]
        if getattr(baseline.settings, key):
            return f"It changes the {_PROGRAMMES[key]}: {'; '.join(phrases)}."
        return f"It adds {_PROGRAMMES[key]}{': ' if phrases else ''}{'; '.join(phrases)}."
    if key == "parameters" and isinstance(value, Mapping):
        return f"It sets {'; and '.join(_parameter_phrases(baseline, flat(value)))}."
    if key == "network" and isinstance(value, Mapping) and "graph" not in value:
        return f"It changes the network: {_value(flat(value))}."
    if key == "network":
        return "It has a network of its own."
    if key == "model":
        return "It has a model of its own."
    if key == "person":
        name = value.get("name") if isinstance(value, Mapping) else getattr(value, "__name__", "")
        if name:
            return f"Its agents are of the class {name}."
    return (
        f"It sets {key} to ({_value(value)})."
        if _has_parts(value)
        else f"It sets {key} to {_value(value)}."
    )


def _phrase(baseline: Scenario, programme: str, key: str, value: Any) -> str:
    template = _PHRASES.get(f"{programme}.{key}") or _PHRASES.get(key)
    if _is_removed(value):
        return _WHEN_REMOVED.get(key, f"the default {key}")
    if key == "group":
        levels = [value] if isinstance(value, str) else list(value)
        return f"only for people in {words.joined(levels, 'or')}"
    if key == "sensitivity" and isinstance(value, Mapping):
        ends = dict.fromkeys(_value(end(value.values())) for end in (min, max))
        return f"a sensitivity of {' to '.join(ends)} in {words.listed(list(value), _MOST_ENTRIES)}"
    if key == "target" and value == "random":
        return "no targeting"
    if template is None:
        return f"{key} = {_value(value)}"
    return template.format(value=_value(value), unit=baseline.model.time_unit.removesuffix("s"))


def _parameter_phrases(baseline: Scenario, values: Mapping[str, Any]) -> Iterator[str]:
    by_stem, descriptions = defaultdict(list), descriptions_in(baseline.model)
    for name, value in values.items():
        text = "the model's own value" if _is_removed(value) else _value(value)
        levels = name.partition(".")[2]
        by_stem[stem(name)].append(f"{text} for {levels}" if levels else text)
    for name, texts in by_stem.items():
        known = baseline.model.parameters.get(name)
        meaning = f" ({descriptions[name]})" if name in descriptions else ""
        if known and known.is_factor and name in values:
            meaning = f"{meaning}, as a factor on its values by level,"
        yield f"{name}{meaning} to {words.joined(texts)}"


def _is_removed(value: Any) -> bool:
    return value is None or (isinstance(value, str) and value == REMOVED)


def _has_parts(value: Any) -> bool:
    return isinstance(value, Mapping | list | tuple)


def _value(value: Any) -> str:
    def inner(part: Any) -> str:
        return f"({_value(part)})" if _has_parts(part) else _value(part)

    if isinstance(value, Mapping):
        return words.listed(
            [f"{key} = {inner(part)}" for key, part in value.items()], _MOST_ENTRIES
        )
    if isinstance(value, list | tuple):
        return words.listed([inner(part) for part in value], _MOST_ENTRIES)
    if isinstance(value, bool) or value is None:
        return str(value).lower()
    return f"{value:,.6g}" if isinstance(value, int | float) else str(value)
