"""Why the controls make no run, and which of them to move. A scenario's own errors name a file's keys."""

from dataclasses import replace
from itertools import islice
from typing import Any

from ..abm.engine.plan import Plan
from ..abm.engine.simulation import Simulation
from ..scenario.scenario import Scenario
from ..support.errors import InputError
from .dashboard_controls import AS_GIVEN, LABELS, NETWORKS, Controls, starting_controls
from .dashboard_scenario import configured

# By words that the error has.
_REASONS = {
    "a small world is built on a ring": "A small world cannot follow the way this model's groups mix.",
    "no network of this size": "A group is too small to supply the partners that this model needs.",
    "needs an even degree": "A small world needs an even number of Partners.",
}
_MORE_PEOPLE = (2000, 10_000)


def advice(base: Scenario, controls: Controls, error: InputError) -> str:
    """Each cure that it names has been tried."""
    start = vars(starting_controls(base))
    moved = [name for name, value in vars(controls).items() if value != start[name]]
    tries: dict[str, list[Any]] = {
        "network": list(NETWORKS),
        "people": [size for size in _MORE_PEOPLE if size > controls.people],
        "degree": [2],
    }
    cures, at_fault = [], []
    for name in start:
        values = dict.fromkeys([start[name], *tries.get(name, ())])
        values.pop(getattr(controls, name), None)
        working = (each for each in values if _runs(base, replace(controls, **{name: each})))
        if found := list(working if name == "network" else islice(working, 1)):
            cures.append(f"{LABELS[name]} to {' or '.join(map(_shown, found))}")
            at_fault += [name] * (name in moved)
    given = " and ".join(
        f"{LABELS[x]} at {_shown(getattr(controls, x))}" for x in at_fault or moved
    )
    cure = f"Set {'; or '.join(cures)}" if cures else "Move those controls back"
    sentences = [
        f"There is no run with {given}.",
        _reason(controls, error),
        f"{cure}, and press Reset.",
    ]
    return " ".join(filter(None, sentences))


def _reason(controls: Controls, error: InputError) -> str:
    for words, reason in _REASONS.items():
        if words in str(error):
            return reason
    if controls.model != AS_GIVEN and any(x in str(error) for x in ("unknown ", "is no level")):
        return "The scenario uses names that only its own model has."
    return ""


def _runs(base: Scenario, controls: Controls) -> bool:
    try:
        Simulation(Plan(configured(base, controls)[0], controls.rng), 0, individuals=True)
    except InputError:
        return False
    return True


def _shown(value: str | float) -> str:
    return f"“{value}”" if isinstance(value, str) else f"{value:,}".removesuffix(".0")
