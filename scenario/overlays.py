"""Laying an arm's or a branch's timed changes and imports over those that a scenario has."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..models.groups import stem
from ..models.model import Model
from .checked import CheckedScenario
from .control_sections import ChangeEntry, ControlSections, ImportEntry, set_by_sections
from .schema import REMOVED, validated

Entries = list[dict[str, Any]]


def with_entries_kept(
    baseline: CheckedScenario, arm: Mapping[str, Any], notes: list[str]
) -> dict[str, Any]:
    """The arm's changes, with those of the baseline's timed changes and imports that they leave."""
    merged, existing = dict(arm), baseline.settings.changes
    if "changes" in arm:
        merged["changes"] = _changes_over(existing, arm["changes"], "baseline's", notes)
    removed = {key: None for key in ("education", "screening") if key in arm and arm[key] is None}
    if removed and existing:
        entries = merged.get("changes", _tables(existing))
        merged["changes"] = _without_those_of(removed, entries, notes)
    if "imports" in arm:
        merged["imports"] = _imports_over(baseline, arm["imports"], notes)
    return merged


def _without_those_of(
    programmes: Mapping[str, None], entries: Entries, notes: list[str]
) -> Entries:
    kept = []
    for entry in entries:
        values = entry["parameters"]
        if gone := set_by_sections(programmes, values):
            notes.append(
                f"The change of {', '.join(sorted(gone))} at time {entry['time']:g} goes with its programme."
            )
        if rest := {name: values[name] for name in values if name not in gone}:
            kept.append({"time": entry["time"], "parameters": rest})
    return kept


def changes_from_now(
    existing: Sequence[ChangeEntry], given: Any, now: float, notes: list[str]
) -> Entries:
    """For a branch. The changes that have come stay, and the given ones are laid over the rest."""
    past = [entry for entry in existing if entry.time <= now]
    future = [entry for entry in existing if entry.time > now]
    removes_all, own = _read("changes", given)
    new: list[Any] = [REMOVED] if removes_all else []
    for entry in sorted(
        (entry for entry in own if entry not in past), key=lambda entry: entry.time
    ):
        if entry.time < now:
            notes.append(
                f"A branch cannot alter the past, so its change at time {entry.time:g} comes at {now:g}."
            )
        new.append({"time": max(entry.time, now), "parameters": entry.parameters})
    later = _changes_over(future, new, "earlier", notes) if new else _tables(future)
    return [*_tables(past), *later]


def own_changes(arm: Mapping[str, Any]) -> list[ChangeEntry]:
    return _read("changes", arm.get("changes"))[1]


def _read(key: str, given: Any) -> tuple[bool, list[Any]]:
    """Whether all the earlier entries go, and the new ones."""
    if given is None or given == REMOVED or given == []:
        return True, []
    removes_all = isinstance(given, list) and given[0] == REMOVED
    entries = given[1:] if removes_all else given
    return removes_all, getattr(validated(ControlSections, {key: entries}), key)


def _tables(entries: Sequence[ChangeEntry | ImportEntry]) -> Entries:
    return [entry.model_dump(exclude_unset=True) for entry in entries]


def _sets(name: str, other: str) -> bool:
    """As `c.f` sets `c.f.H`, and itself. Plain `c` is a factor on those, and sets none of them."""
    has_its_levels = set(name.split(".")) <= set(other.split("."))
    return stem(name) == stem(other) and has_its_levels and ("." in name) == ("." in other)


def _changes_over(
    existing: Sequence[ChangeEntry], given: Any, whose: str, notes: list[str]
) -> Entries:
    removes_all, own = _read("changes", given)
    kept, replaced = [], []
    for entry in existing:
        values = {}
        for name, value in entry.parameters.items():
            related = [
                (new, key) for new in own for key in new.parameters if stem(key) == stem(name)
            ]
            if removes_all or any(_sets(key, name) for _, key in related):
                replaced.append(f"{name} at time {entry.time:g}")
                continue
            values[name] = value
            for new, key in related:
                if _sets(name, key) and new.time < entry.time:
                    notes.append(
                        f"The {whose} change of {name} at time {entry.time:g} sets {key} again."
                    )
        if values:
            kept.append({"time": entry.time, "parameters": values})
    if replaced:
        notes.append(f"Its `changes` replace the {whose} changes of {', '.join(replaced)}.")
    return [*kept, *_tables(own)]


def _imports_over(baseline: CheckedScenario, given: Any, notes: list[str]) -> Entries:
    removes_all, own = _read("imports", given)
    kept, replaced, added_to = [], [], []
    for entry in baseline.settings.imports:
        theirs = _groups_of(entry, baseline.model)
        ours = np.zeros_like(theirs)
        for new in own:
            is_alike = (new.rate is None) == (entry.rate is None)
            if is_alike and stem(new.compartment) == stem(entry.compartment):
                ours |= _groups_of(new, baseline.model)
        if removes_all or ours[theirs].all():
            replaced.append(_in_words(entry))
            continue
        kept.append(entry)
        if ours[theirs].any():
            added_to.append(_in_words(entry))
    if replaced:
        notes.append(f"Its `imports` replace the baseline's imports {', '.join(replaced)}.")
    if added_to:
        notes.append(
            f"Its `imports` are for fewer groups than the baseline's {', '.join(added_to)}, and come on top."
        )
    return _tables([*kept, *own])


def _groups_of(entry: ImportEntry, model: Model) -> np.ndarray:
    """A mask. The levels may come after the compartment, or under `group`."""
    levels = entry.compartment.split(".")[1:]
    return entry.groups(model) & model.groups.chosen([".".join(levels)] if levels else None)


def _in_words(entry: ImportEntry) -> str:
    group = f" for {', '.join(entry.group)}" if entry.group else ""
    amount = "at a rate" if entry.time is None else f"at time {entry.time:g}"
    return f"into {entry.compartment}{group} {amount}"
