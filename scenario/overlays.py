"""Laying an arm's or a branch's timed changes and imports over those that a scenario has."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..models.groups import stem
from .control_sections import ChangeEntry, ControlSections, ImportEntry
from .schema import REMOVED, validated

Entries = list[dict[str, Any]]


def with_entries_kept(
    baseline: ControlSections, arm: Mapping[str, Any], notes: list[str]
) -> dict[str, Any]:
    """The arm's changes, with those of the baseline's timed changes and imports that they leave."""
    merged = dict(arm)
    if "changes" in arm:
        merged["changes"] = _changes_over(baseline.changes, arm["changes"], "baseline's", notes)
    if "imports" in arm:
        merged["imports"] = _imports_over(baseline.imports, arm["imports"], notes)
    return merged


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


def _covers(name: str, other: str) -> bool:
    """As `b` covers `b.f`, and itself."""
    return stem(name) == stem(other) and set(name.split(".")) <= set(other.split("."))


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
            if removes_all or any(_covers(key, name) for _, key in related):
                replaced.append(f"{name} at time {entry.time:g}")
                continue
            values[name] = value
            for new, key in related:
                if _covers(name, key) and new.time < entry.time:
                    notes.append(
                        f"The {whose} change of {name} at time {entry.time:g} sets {key} again."
                    )
        if values:
            kept.append({"time": entry.time, "parameters": values})
    if replaced:
        notes.append(f"Its `changes` replace the {whose} changes of {', '.join(replaced)}.")
    return [*kept, *_tables(own)]


def _imports_over(existing: Sequence[ImportEntry], given: Any, notes: list[str]) -> Entries:
    removes_all, own = _read("imports", given)
    kept, replaced = [], []
    for entry in existing:
        if removes_all or any(_replaces(new, entry) for new in own):
            amount = "at a rate" if entry.time is None else f"at time {entry.time:g}"
            group = f" for {', '.join(entry.group)}" if entry.group else ""
            replaced.append(f"into {entry.compartment}{group} {amount}")
        else:
            kept.append(entry)
    if replaced:
        notes.append(f"Its `imports` replace the baseline's imports {', '.join(replaced)}.")
    return _tables([*kept, *own])


def _replaces(new: ImportEntry, old: ImportEntry) -> bool:
    return _covers(new.compartment, old.compartment) and (new.rate is None) == (old.rate is None)
