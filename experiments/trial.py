"""Running the arms of an experiment: after a shared burn-in, and over samples of the parameters."""

import threading
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..abm.engine.plan import Plan
from ..abm.engine.simulation import Simulation
from ..abm.ensembles.ensemble import Runs, run_replicates
from ..abm.ensembles.parallel import Checkpoint, carry_on
from ..abm.ensembles.replicates import new_replicate
from ..abm.saved.handover import continued, held_at_start, state_at_end
from ..models.equations import counts_read
from ..models.groups import stem
from ..models.parameters import sources_of
from ..ode.integrate import by_scipy, trajectory
from ..scenario.experiment_section import ExperimentSection
from ..scenario.group_cautions import mixes_alike
from ..scenario.loading import replaced_by
from ..scenario.scenario import Scenario
from ..scenario.scenario_file import REMOVED, nested
from ..scenario.schema import flat
from ..support.errors import InputError, located
from .burden import Burden
from .indices import latin_hypercube
from .laws import parameter_laws, uncertain_parameters

BASELINE = "baseline"

# What an arm may change after a burn-in. The rest would not fit the people and partnerships that exist.
_CHANGEABLE = (
    "title",
    "parameters",
    "changes",
    "imports",
    "education",
    "screening",
    "notification",
)
# An effect needs fewer digits than a solution that is shown, and there may be hundreds.
_SOLVER = partial(by_scipy, tolerance=1e-7)
# SciPy's solver must not run in two threads at once.
_SOLVING = threading.Lock()


@dataclass(frozen=True, eq=False)
class Piece:
    """Some replicates of every arm."""

    runs: dict[str, Runs]
    #: By sample that begins among them: the ODE's burdens as [arm, outcome], or why it has none.
    predictions: list[np.ndarray | str]


@dataclass(frozen=True, eq=False)
class Trial:
    #: By name, the baseline first.
    arms: Mapping[str, Scenario]
    #: By arm: the parameters that it sets, and which are therefore not sampled in it.
    own: Mapping[str, frozenset[str]]
    burdens: Sequence[Burden]
    burn_in: float | None
    #: A row for each set of parameters. Without sampling it is one empty row.
    samples: pd.DataFrame

    @property
    def is_plain(self) -> bool:
        return not self.burn_in and len(self.samples) == 1

    @property
    def runs_per_sample(self) -> int:
        return self.arms[BASELINE].replicates // len(self.samples)

    def run(self, replicates: range, checkpoint: Checkpoint = carry_on) -> Piece:
        """They must all be of one sample."""
        sample, place = divmod(replicates.start, self.runs_per_sample)
        arms = self._sampled(sample)
        plans, parts = {name: Plan(each) for name, each in arms.items()}, list[list[Runs]]()
        held = held_at_start(arms[BASELINE], self.lookback) if self.burn_in else None
        burning = held and Plan(held)
        for replicate in replicates:
            begin: Any = new_replicate
            if burning:
                simulation = Simulation(burning, replicate)
                simulation.advance(np.array([self.burn_in]), checkpoint)
                begin = partial(continued, state_at_end(simulation))
            one = range(replicate, replicate + 1)
            parts.append([run_replicates(x, one, checkpoint, begin=begin) for x in plans.values()])
        runs = dict(zip(arms, map(Runs.joined, map(list, zip(*parts, strict=True))), strict=True))
        return Piece(runs, [] if place else [self.predicted(arms, held)])

    @property
    def lookback(self) -> float:
        sections = (each.settings.notification for each in self.arms.values())
        return max((each.lookback for each in sections if each), default=0.0)

    def _sampled(self, sample: int) -> Mapping[str, Scenario]:
        if not (values := self.samples.iloc[sample].to_dict()):
            return self.arms
        arms = dict(self.arms)
        with located(f"sample {sample}"):
            # A match of R0 is between the two sides, so each sample needs its own.
            if arms[BASELINE].settings.network.match == "r0":
                matched = Scenario(arms[BASELINE], parameters=values)
                arms = {
                    name: x.evolved(baseline=x.baseline and matched) for name, x in arms.items()
                }
                arms[BASELINE] = matched
            for name, arm in arms.items():
                free = values.keys() & arm.model.parameters.keys() - self.own[name]
                arms[name] = arm.varied({key: values[key] for key in values if key in free})
        return arms

    def predicted(
        self, arms: Mapping[str, Scenario], held: Scenario | None = None
    ) -> np.ndarray | str:
        """The ODE has a burn-in of its own, under ``held``."""
        try:
            with _SOLVING:
                start = _after_burn_in(held, self.burn_in or 0) if held else None
                return np.array([self._burdens_of(name, x, start) for name, x in arms.items()])
        except InputError as error:
            return str(error)

    def _burdens_of(self, name: str, arm: Scenario, start: dict[str, float] | None) -> list[float]:
        counts = np.array([start.get(each, 0.0) for each in arm.model.names]) if start else None
        with located(name):
            return Burden.of_curve(
                self.burdens, arm, partial(trajectory, arm, solver=_SOLVER, counts=counts)
            )


def _after_burn_in(held: Scenario, duration: float) -> dict[str, float]:
    model = held.model
    counts = trajectory(held, np.array([0, duration]), _SOLVER)[-1, : len(model.names)]
    return dict(zip(model.names, counts * model.living, strict=True))


def set_by(changes: Mapping[str, Any], baseline: Scenario) -> set[str]:
    """The parameters that an arm sets, by their own names or through a programme's table."""
    named = flat(nested(changes).get("parameters") or {})
    return {*named, *replaced_by(changes, baseline.model.parameters, baseline.loaded.model)}


def trial_of(
    arms: Mapping[str, Scenario],
    changes: Mapping[str, Mapping[str, Any]],
    section: ExperimentSection,
    burdens: Sequence[Burden],
    notes: list[str],
) -> Trial:
    baseline, own = arms[BASELINE], {BASELINE: frozenset[str]()}
    with located("experiment"):
        samples = _samples(baseline, section, notes)
    for name in changes:
        own[name] = frozenset(set_by(changes[name], baseline))
        if fixed := [each for each in samples if each in own[name]]:
            notes.append(f"{name}: It sets {', '.join(fixed)}, which only the other arms sample.")
        for each in samples.columns.difference(fixed):
            if inputs := sources_of(arms[name].model.parameters, [each]) & own[name] - {stem(each)}:
                raise InputError(
                    f"arms.{name}: {each} is sampled, so it would no longer follow {min(inputs)}, which this "
                    f"arm sets. Sample what {each} is made from, or set {each} in the arm."
                )
        if section.burn_in:
            with located(f"arms.{name}"):
                _check_handover(arms[BASELINE], arms[name], changes[name])
    trial = Trial(arms, own, burdens, section.burn_in, samples)
    if section.burn_in:
        notes += _burn_in_notes(arms[BASELINE], trial.lookback)
    return trial


def _samples(baseline: Scenario, section: ExperimentSection, notes: list[str]) -> pd.DataFrame:
    if not section.samples:
        if section.vary:
            raise InputError("`vary` needs `samples`, the number of sets of parameters to draw.")
        return pd.DataFrame(index=[0])
    if baseline.replicates % section.samples or baseline.replicates < 2 * section.samples:
        raise InputError(
            f"each of the {section.samples} samples needs the same number of runs, and 2 or more. "
            f"Set run.replicates to a multiple, such as {4 * section.samples}."
        )
    model, given = baseline.model, section.vary or {}
    specs = dict.fromkeys(uncertain_parameters(model)) | given
    for name in given:
        if stem(name) not in model.parameters and given[name] == REMOVED:
            raise InputError(f"vary: there is no parameter {name} to hold fixed.")
    specs = {name: each for name, each in specs.items() if not _is_held(each)}
    if not specs:
        raise InputError("no parameter has a `range`, so give some a law under `vary`.")
    laws = parameter_laws(model, specs, notes)
    for name in laws:
        if later := [x.time for x in baseline.settings.changes if name in x.parameters]:
            notes.append(f"{name} is sampled only until [[changes]] sets it, at time {later[0]:g}.")
    cube = latin_hypercube(len(laws), section.samples, baseline.seed)
    columns = zip(laws.items(), cube.T, strict=True)
    return pd.DataFrame({name: law.quantile(shares) for (name, law), shares in columns})


def _is_held(spec: object) -> bool:
    return isinstance(spec, str) and spec == REMOVED


def _check_handover(baseline: Scenario, arm: Scenario, changes: Mapping[str, Any]) -> None:
    reason = "after a burn-in, an arm takes over the baseline's people and partnerships"
    if baseline.settings.person or arm.settings.person:
        raise InputError("a burn-in cannot hand on agents of your own. Leave out `burn_in`.")
    for model in (baseline.model, arm.model):
        if any(not model.living[model.among(x)].all() for x in counts_read(model).values()):
            raise InputError(
                "a rate reads the dead, who are counted from time 0, so it would jump when the burn-in ends. "
                "Leave out `burn_in`."
            )
    if baseline.network and baseline.network.history:
        raise InputError("a recorded history has no time before its start. Leave out `burn_in`.")
    for key in nested(changes).keys() - _CHANGEABLE:
        raise InputError(
            f"{reason}, so it cannot change `{key}`. It can change {', '.join(_CHANGEABLE[1:])}."
        )
    if baseline.network and not mixes_alike(baseline.model, arm.model):
        raise InputError(f"{reason}, so it cannot change their activity or mixing.")
    before, after = (each.settings.education for each in (baseline, arm))
    if before and not after:
        raise InputError(f"{reason}, and some are educated. Set the programme's rates to 0.")
    if after and after.initial != (before.initial if before else 0):
        raise InputError(f"{reason}, so it cannot set education.initial. Use education.rate.")


def _burn_in_notes(baseline: Scenario, lookback: float) -> Iterator[str]:
    timeline, section = baseline.timeline, baseline.settings.notification
    if len(timeline.phases) > 1 or timeline.varies_in_time or timeline.pulses:
        yield "The burn-in holds the rates and programmes of time 0, and has no imports at set times."
    if section and section.coverage and not section.start and section.lookback < lookback:
        yield "At time 0, former partners are known only as far back as the baseline's lookback."
