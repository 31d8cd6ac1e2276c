"""Laying an arm's or a branch's timed changes and imports over those that a scenario has."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..models.groups import stem
from .control_sections import ChangeEntry, ControlSections, ImportEntry, set_by_sections
from .schema import REMOVED, validated

Entries = list[dict[str, Any]]


def with_entries_kept(
    baseline: ControlSections, arm: Mapping[str, Any], notes: list[str]
) -> dict[str, Any]:
    """The arm's changes, with those of the baseline's timed changes and imports that they leave."""
    merged = dict(arm)
    if "changes" in arm:
        merged["changes"] = _changes_over(baseline.changes, arm["changes"], "baseline's", notes)
    removed = {key: None for key in ("education", "screening") if key in arm and arm[key] is None}
    if removed and baseline.changes:
        entries = merged.get("changes", _tables(baseline.changes))
        merged["changes"] = _without_those_of(removed, entries, notes)
    if "imports" in arm:
        merged["imports"] = _imports_over(baseline.imports, arm["imports"], notes)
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


def _covers(name: str, other: str) -> bool:
    """As `I` covers `I.f`, and itself."""
    return stem(name) == stem(other) and set(name.split(".")) <= set(other.split("."))


def _sets(name: str, other: str) -> bool:
    """For parameters. One without a level is a factor on those with levels, and sets none of them."""
    return _covers(name, other) and ("." in name) == ("." in other)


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
    """Only if it is for everyone that the old one was for."""
    covers_all = all(any(_covers(a, b) for a in _destinations(new)) for b in _destinations(old))
    return covers_all and (new.rate is None) == (old.rate is None)


def _destinations(entry: ImportEntry) -> list[str]:
    return [f"{entry.compartment}.{group}" for group in entry.group or ()] or [entry.compartment]
