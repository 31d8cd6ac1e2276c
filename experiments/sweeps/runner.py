"""Run a study into a folder, or carry on with it."""

import os
import re
import time
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import pandas as pd

from ... import __version__
from ...abm.ensembles import cluster
from ...abm.ensembles.ensemble import check_storage
from ...abm.ensembles.parallel import Workers, as_they_finish, cut, progress_bar
from ...scenario.parts import BY_AGENTS, remarks
from ...scenario.scenario import Scenario
from ...support.cores import worker_count
from ...support.errors import InputError
from ...support.result import Result
from ..question import question_notes
from . import tasks
from .store import Store, fingerprint, write_whole
from .study import Study, StudyLike, read_study
from .tasks import Outcome, Task

# About how many people, summed over its replicates, one piece simulates.
_PEOPLE_PER_PIECE = 500_000
_LONGEST_PIECE = 500
_TIMED_POINTS = 3


@dataclass(frozen=True, eq=False)
class Sweep(Result):
    """The results of a study.

    Attributes
    ----------
    folder : pathlib.Path
        Where it is kept.
    results : pandas.DataFrame
        One row per point: its number, its keys, its results, its `notes`, the `release` that
        ran it, and its `error` if it failed.
    failures : int
        How many points failed.
    pieces_run : int
        How many pieces this call had to run.

    Examples
    --------
    >>> study = {"scenario": "town", "replicates": 4, "grid": {"parameters.beta": [6, 10]}}
    >>> syphsim.sweep(study, "by-beta").failures
    0
    """

    folder: Path
    results: pd.DataFrame = field(repr=False)
    failures: int
    pieces_run: int
    _study: Study = field(repr=False)

    @cached_property
    def curves(self) -> pd.DataFrame:
        """Every point's curves over time."""
        return pd.read_parquet(self.folder / "curves.parquet")

    def to_pandas(self) -> pd.DataFrame:
        return self.results.copy()


@dataclass(frozen=True)
class SweepSize:
    """The size of a study that has yet to run.

    Attributes
    ----------
    points, replicates, pieces_left : int
        The work in all, and what is left of it.
    seconds : float
        A rough figure for what is left, from timing a few runs here.
    errors : dict
        The points whose scenario is refused, by number, with the reason.

    Examples
    --------
    >>> study = {"scenario": "town", "replicates": 4, "grid": {"parameters.beta": [6, 10]}}
    >>> syphsim.sweep(study, "by-beta", dry_run=True).replicates
    8
    """

    points: int
    replicates: int
    pieces_left: int
    seconds: float
    errors: dict[int, str]


@dataclass
class _Point:
    changes: Mapping[str, Any]
    key: str
    wanted: int = 0
    population: int = 0
    error: str | None = None
    #: Kept only where a worker could not make it.
    scenario: Scenario | None = None
    #: On a network: the mean degree, with weights.
    strength: float | None = None
    #: Those that ran its pieces.
    releases: set[str] = field(default_factory=set)


def study_of(result: Sweep) -> Study:
    return result._study


def sweep(
    study: StudyLike,
    folder: str | os.PathLike[str],
    *,
    settings: Mapping[str, Any] | None = None,
    dry_run: bool = False,
    rerun_old: bool = False,
    workers: Workers = None,
    progress: bool = False,
) -> Sweep | SweepSize:
    """Run a study over many scenarios. Calling it again carries on.

    Parameters
    ----------
    study : path or dict
        A study file, or a dictionary laid out like one.
    folder : path
        It gets results.parquet, curves.parquet and the pieces of the work.
    settings : dict, optional
        Further changes to the study's scenario.
    dry_run : bool
        Whether only to give the size and the likely time. Nothing is then written.
    rerun_old : bool
        Whether to run again the pieces that another release of syphsim stored.
    workers : int or distributed.Client, optional
        The cores to use, or a Dask client. By default, all cores. Results do not depend on it.
    progress : bool
        Whether to show a progress bar on standard error.

    Returns
    -------
    Sweep or SweepSize
        The results, or with `dry_run`, the size.

    Examples
    --------
    >>> study = {"scenario": "town", "replicates": 4, "grid": {"parameters.beta": [6, 10]}}
    >>> len(syphsim.sweep(study, "by-beta").results)
    2
    """
    store = Store(Path(folder))
    plan = read_study(study, settings, store.is_from_0_1)
    store.check(plan)
    points = [_prepared(plan, changes) for changes in plan.points]
    if all(point.error for point in points):
        raise InputError(f"every point of the study is refused. The first: {points[0].error}")
    if dry_run:
        return _size(plan, points, store, workers, rerun_old)
    with store.claimed(plan):
        pieces_run, outcomes = 0, dict[int, Outcome]()
        # A verdict that is still open asks for more replicates, which makes another round.
        while open_points := [
            n for n, point in enumerate(points) if n not in outcomes and not point.error
        ]:
            stored = _by_key(store)
            todo = [
                (n, task)
                for n in open_points
                for task in _left(plan, points[n], stored[points[n].key], store, rerun_old)
            ]
            _run(plan, todo, points, store, workers, progress)
            pieces_run += len(todo)
            stored = _by_key(store)
            for number in (n for n in open_points if not points[n].error):
                if outcome := _collected(plan, points[number], store, stored[points[number].key]):
                    outcomes[number] = outcome
        results = _write_tables(store, points, outcomes)
    return Sweep(
        store.folder,
        results,
        sum(bool(point.error) for point in points),
        pieces_run,
        plan,
        **remarks(plan.scenario, BY_AGENTS, _notes(plan, points, results)),
    )


def _prepared(study: Study, changes: Mapping[str, Any]) -> _Point:
    try:
        scenario = study.scenario_at(changes)
        if tasks.is_divisible(study):
            check_storage(scenario)
    except InputError as error:
        return _Point(changes, study.key(changes), error=str(error))
    # Files that a point names are part of it, so that editing one cannot leave stale results.
    paths = [study.folder / value for value in _texts(changes) if (study.folder / value).is_file()]
    key = study.key({**changes, **{f"file {n}": fingerprint(path) for n, path in enumerate(paths)}})
    data = scenario.loaded.network
    is_other = data is not study.scenario.loaded.network
    reads_files = bool(paths) or (is_other and bool(data.given or data.degrees))
    return _Point(
        changes,
        key,
        scenario.replicates,
        scenario.population,
        scenario=scenario if reads_files else None,
        strength=scenario.mean_strength if scenario.network else None,
    )


def _notes(study: Study, points: list[_Point], results: pd.DataFrame) -> Iterator[str]:
    if networked := [point for point in points if point.strength is not None]:
        first = networked[0].scenario or study.scenario_at(networked[0].changes)
        varies_model = any(
            key.startswith(("parameters", "erlang", "stays", "model")) for key in study.points[0]
        )
        yield from question_notes(first, [each.strength or 0 for each in networked], varies_model)
    for key in ("changes", "imports", "initial"):
        if key in study.points[0] and getattr(study.scenario.settings, key):
            yield f"Each point's `{key}` replaces all of the scenario's own."
    if study.is_from_0_1:
        yield "Release 0.1 began this study, so newcomers are rewired as they were then."
    if old := [others for point in points if (others := point.releases - {__version__})]:
        yield (
            f"{len(old):,} of the {len(points):,} points have pieces from syphsim "
            f"{', '.join(sorted(set().union(*old)))}, and this is {__version__}. Those keep that release's "
            "numbers, and the column `release` lists them. Pass --rerun-old (rerun_old=True) to run them again."
        )
    if len(noted := results.get("notes", pd.Series()).replace("", None).dropna()):
        yield f"{len(noted):,} of the points have notes, in the results. The first: {noted.iloc[0]}"


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str) and len(value) < 250:
        yield value
    for each in value.values() if isinstance(value, Mapping) else ():
        yield from _texts(each)


def _by_key(store: Store) -> dict[str, list[tuple[int, int]]]:
    """The ranges of replicates that are stored for each point."""
    stored = defaultdict(list)
    for name in store.names():
        if found := re.fullmatch(r"(\w+)-(\d+)-(\d+)", name):
            stored[found[1]].append((int(found[2]), int(found[3])))
    return stored


def _left(
    study: Study, point: _Point, stored: list[tuple[int, int]], store: Store, rerun_old: bool
) -> Iterator[Task]:
    """An old piece stays on the disk until its successor takes its name."""
    yield from _missing(study, point, stored)
    for start, stop in _used(study, point, stored) if rerun_old else ():
        if store.release_of(name := f"{point.key}-{start}-{stop}") != __version__:
            part = range(start, stop) if tasks.is_divisible(study) else None
            yield Task(name, point.changes, part, point.scenario)


def _used(study: Study, point: _Point, stored: list[tuple[int, int]]) -> list[tuple[int, int]]:
    if tasks.is_divisible(study):
        return [each for each in sorted(stored) if each[0] < point.wanted]
    return [(0, point.wanted)]


def _missing(study: Study, point: _Point, stored: list[tuple[int, int]]) -> Iterator[Task]:
    if not tasks.is_divisible(study):
        if (0, point.wanted) not in stored:
            yield Task(f"{point.key}-0-{point.wanted}", point.changes, None, point.scenario)
        return
    length, reached = min(max(_PEOPLE_PER_PIECE // max(point.population, 1), 1), _LONGEST_PIECE), 0
    for start, stop in [*sorted(stored), (point.wanted, point.wanted)]:
        for part in cut(range(reached, min(start, point.wanted)), length):
            yield Task(f"{point.key}-{part.start}-{part.stop}", point.changes, part, point.scenario)
        reached = max(reached, stop)


def _run(
    study: Study,
    todo: list[tuple[int, Task]],
    points: list[_Point],
    store: Store,
    workers: Workers,
    progress: bool,
) -> None:
    if not todo:
        return
    work = [task for _, task in todo]
    if cluster.is_client(workers):
        cluster.check_workers(workers)
        finished = cluster.as_they_finish(workers, tasks.perform, study, work)
    else:
        finished = as_they_finish(
            lambda task, checkpoint: tasks.perform(study, task, checkpoint), work, workers
        )
    with progress_bar("Sweeping" if progress else None, len(todo)) as tick, closing(finished):
        for place, piece in finished:
            if isinstance(piece, str):
                points[todo[place][0]].error = piece
            else:
                store.save(work[place].name, piece)
            tick(1)


def _collected(
    study: Study, point: _Point, store: Store, stored: list[tuple[int, int]]
) -> Outcome | None:
    """None if the point has failed, or needs more work."""
    names = [f"{point.key}-{start}-{stop}" for start, stop in _used(study, point, stored)]
    loaded, point.releases = list(map(store.load, names)), set(map(store.release_of, names))
    if len(pieces := [each for each in loaded if each]) < len(loaded):
        return None
    if not tasks.is_divisible(study):
        return tasks.unpacked(pieces[0])
    try:
        outcome = tasks.summarised(
            study,
            point.scenario or study.scenario_at(point.changes),
            tasks.joined(pieces, point.wanted),
        )
    except InputError as error:
        point.error = str(error)
        return None
    if isinstance(outcome, int):
        point.wanted = outcome
        return None
    return outcome


def _write_tables(store: Store, points: list[_Point], outcomes: dict[int, Outcome]) -> pd.DataFrame:
    keys = pd.DataFrame([point.changes for point in points])
    for name, column in keys.items():
        if not pd.api.types.is_numeric_dtype(column):
            keys[name] = column.map(str)
    measures = pd.DataFrame.from_dict(
        {number: row for number, (row, _) in outcomes.items()}, "index"
    )
    results = keys.join(measures).assign(
        release=[", ".join(sorted(point.releases)) for point in points],
        error=pd.Series([point.error for point in points], dtype="string"),
    )
    results = results.rename_axis("point").reset_index()
    parts = {number: outcomes[number][1] for number in sorted(outcomes)}
    curves = (
        pd.concat(parts, names=["point"]).reset_index("point")
        if parts
        else pd.DataFrame({"point": []})
    )
    for name, table in (("results", results), ("curves", curves)):
        write_whole(store.folder / f"{name}.parquet", partial(table.to_parquet, index=False))
    return results


def _size(
    study: Study, points: list[_Point], store: Store, workers: Workers, rerun_old: bool
) -> SweepSize:
    stored, usable = _by_key(store), [point for point in points if not point.error]
    left = {
        point.key: list(_left(study, point, stored[point.key], store, rerun_old))
        for point in usable
    }
    waiting = [point for point in usable if left[point.key]]
    chosen = waiting[len(waiting) // (2 * _TIMED_POINTS) :: max(len(waiting) // _TIMED_POINTS, 1)]
    # Seconds per person and replicate, so that points of other sizes can be judged from these.
    pace = sum(_seconds_per_replicate(study, point) for point in chosen) / max(
        sum(p.population or 1 for p in chosen), 1
    )
    work = sum(
        (point.population or 1) * len(task.replicates or range(point.wanted))
        for point in waiting
        for task in left[point.key]
    )
    cores = cluster.check_workers(workers) if cluster.is_client(workers) else worker_count(workers)
    errors = {number: point.error for number, point in enumerate(points) if point.error}
    return SweepSize(
        len(points),
        sum(p.wanted for p in usable),
        sum(map(len, left.values())),
        pace * work / cores,
        errors,
    )


def _seconds_per_replicate(study: Study, point: _Point) -> float:
    scenario, count = point.scenario or study.scenario_at(point.changes), min(point.wanted, 5)

    def timed(replicates: int) -> float:
        started = time.perf_counter()
        tasks.perform(study, Task("", point.changes, range(replicates), scenario))
        return time.perf_counter() - started

    timed(1)  # This one may have to compile.
    # An explanation runs about five ensembles' worth.
    return timed(count) / count * (5 if study.run == "explain" else 1)
