"""Notes on an experiment: where an arm does more or less than it names, and what the runs cannot show."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..abm.engine.plan import Plan
from ..abm.engine.rules import Rules
from ..abm.ensembles.ensemble import Ensemble, runs_of
from ..compare.cautions import cautions_on_means
from ..scenario.cautions import NO_FIRST_CASE, changed_later
from ..scenario.group_cautions import mixes_alike
from ..scenario.scenario import Scenario
from ..scenario.scenario_file import nested
from ..scenario.schema import flat
from ..support.matrices import or_one
from ..support.result import Caution, prefixed
from .effects import rests_on_few_pairs
from .measures.measure import Kind, Measure
from .measures.of_runs import of_ensemble
from .measures.wording import own_peaks_note
from .trial import BASELINE, Trial, set_by

_IDLE = Caution("It changes nothing.")
# With fewer, a mean over skewed laws is too far from normal for Student's interval.
_FEWEST_SAMPLES = 20


def notes_on_arms(
    trial: Trial, changes: Mapping[str, Mapping[str, Any]], ensembles: Mapping[str, Ensemble]
) -> Iterator[str]:
    shared = ensembles[BASELINE].notes
    for name in changes:
        side_effects = _side_effects(trial, name, changes[name])
        for note in (*ensembles[name].notes, *side_effects):
            fixes_a_sample = note == _IDLE and trial.own[name] & {*trial.samples}
            is_before_the_burn_in = trial.is_forked and note == NO_FIRST_CASE
            if note == _IDLE and trial.pricing and trial.pricing.differs_in(name):
                continue
            if note not in shared and not (fixes_a_sample or is_before_the_burn_in):
                yield prefixed(f"{name}: ", note)
    if trial.is_forked:
        yield from _ended_early(ensembles[BASELINE])


def notes_on_measures(trial: Trial, ensembles: Mapping[str, Ensemble]) -> Iterator[str]:
    for measure in trial.measures:
        if measure.is_peak:
            yield own_peaks_note(measure)
        if measure.kind is Kind.PEAK_TIME:
            yield from _peaks_at_the_start(measure, measure.start or trial.start, ensembles)


def _peaks_at_the_start(
    measure: Measure, start: float, ensembles: Mapping[str, Ensemble]
) -> Iterator[str]:
    """An arm that prevents a wave altogether has the earliest peak of all."""
    for name, ensemble in ensembles.items():
        if count := int((of_ensemble(measure, ensemble) == start).sum()):
            yield Caution(
                f"{name}: In {count:,} of the {ensemble.replicates:,} runs, {measure.quantity} never "
                f"rises above its value at time {start:g}. For {measure.name}, those count as peaking then."
            )


def interval_cautions(trial: Trial, ensembles: Mapping[str, Ensemble]) -> Iterator[str]:
    arms_by_caution: dict[str, list[str]] = {}
    for name, ensemble in ensembles.items():
        for caution in cautions_on_means(ensemble.scenario, runs_of(ensemble)):
            arms_by_caution.setdefault(caution, []).append(name)
    for caution, names in arms_by_caution.items():
        yield caution if len(names) == len(ensembles) else f"{', '.join(names)}: {caution}"
    acting = [
        name for name, arm in trial.arms.items() if name != BASELINE and not _is_idle(trial, arm)
    ]
    for measure in trial.measures:
        unsure = [
            arm
            for arm in acting
            if rests_on_few_pairs(ensembles[BASELINE], ensembles[arm], measure, len(trial.samples))
        ]
        if unsure:
            yield (
                f"{', '.join(unsure)}: The effect on {measure.name} is zero in every pair of runs, or is skewed "
                "among them, so its intervals may not cover. Raise run.replicates."
            )
    if 1 < len(trial.samples) < _FEWEST_SAMPLES:
        yield (
            f"With only {len(trial.samples)} samples, the intervals may not cover 95% of the time. "
            f"Draw {_FEWEST_SAMPLES} or more."
        )


def unresolved_doubt(outcome: str, effects: pd.DataFrame, trial: Trial) -> Iterator[str]:
    if len(trial.samples) == 1:
        return
    hidden = effects["sd_parameters"] ** 2 < effects["sd_chance"] ** 2 / trial.runs_per_sample
    if hidden.any():
        yield (
            f"For {outcome} under {', '.join(effects.index[hidden])}, chance moves a sample's mean more than "
            "the parameters do, so their doubt is poorly measured. Give each sample more runs."
        )


def lost_before_the_arms_part(baseline: Ensemble) -> int:
    carriers = runs_of(baseline).counts[:, 0] @ baseline.scenario.timeline.carriers[0]
    return int((carriers == 0).sum())


def _ended_early(baseline: Ensemble) -> Iterator[str]:
    if count := lost_before_the_arms_part(baseline):
        yield Caution(
            f"{count:,} of the {baseline.replicates:,} runs have no carrier when the arms part. They "
            "count in the effects, and not towards elimination unless a case is imported."
        )


def _is_idle(trial: Trial, arm: Scenario) -> bool:
    """After a burn-in, an arm's numbers are a timed change, even where they are the baseline's."""
    baseline = trial.arms[BASELINE]
    run = arm.settings.run.model_dump(exclude_unset=True)
    settings = Scenario(baseline, run=run).settings
    if arm.settings != settings.model_copy(update={"changes": arm.settings.changes}):
        return False
    if arm.settings.changes == settings.changes:
        return True
    if len(trial.samples) > 1 or baseline.settings.person:
        return False  # Its change may undo a sample's value, or what the agents did.
    theirs, own = Plan(baseline).rules, Plan(arm).rules
    if [rules.start for rules in own] != [rules.start for rules in theirs]:
        return False
    # The equations may still respond, as to a mixing that the network does not follow.
    times = [phase.start for phase in (*baseline.timeline.phases, *arm.timeline.phases)]
    return all(map(Rules.act_as, own, theirs)) and all(
        arm.timeline.model_at(time).values == baseline.timeline.model_at(time).values
        for time in times
    )


def _side_effects(trial: Trial, name: str, changes: Mapping[str, Any]) -> Iterator[str]:
    """Where an arm does more, or less, than what it names."""
    baseline, arm = trial.arms[BASELINE], trial.arms[name]
    if not trial.is_forked:  # Otherwise the arm's own scenario says the same.
        yield from changed_later(arm, sorted(set_by(changes, baseline)))
        yield from _network_changed_later(arm, changes)
    if _is_idle(trial, arm):
        yield _IDLE
    before, after = baseline.settings.network, arm.settings.network
    if before.match == "r0" and after.reference_degree:
        yield "Its `network.reference_degree` replaces the baseline's match of R0."
    if before.reference_degree and after.match == "r0":
        yield "Its `network.match` replaces the baseline's `reference_degree`."
    if dropped := (baseline.settings.initial or {}).keys() - (arm.settings.initial or {}).keys():
        yield f"Its [initial] replaces the baseline's whole, so that of {', '.join(sorted(dropped))} is gone."
    if baseline.network and not arm.network:
        yield "It is well mixed, so it has the model's contact rate, and no rate per partnership to keep."
    elif baseline.network and arm.network and arm.is_intervention:
        if (
            trial.has_draws and baseline.follows_mixing
        ):  # The file's own values are only placeholders.
            first = trial.sampled(0)
            yield from (
                f"{note} That is in the first draw."
                for note in _on_the_network(first[BASELINE], first[name])
            )
        else:
            yield from _on_the_network(baseline, arm)


def _network_changed_later(arm: Scenario, changes: Mapping[str, Any]) -> Iterator[str]:
    network = nested(changes).get("network")
    for key in flat(network) if isinstance(network, Mapping) else ():
        if times := [entry.time for entry in arm.settings.changes if key in (entry.network or ())]:
            yield (
                f"[[changes]] sets network.{key} at time {min(times):g}, so another value of it holds "
                "only until then."
            )


def _on_the_network(baseline: Scenario, arm: Scenario) -> Iterator[str]:
    before, after = baseline.network_at(0), arm.network_at(0)
    has_other_activity = not np.array_equal(before.strata.activity, after.strata.activity)
    if arm.reference_activity and baseline.reference_activity and has_other_activity:
        yield (
            f"Its network follows its activity, so the mean degree, with any weights, is {_mean_strength(arm):.3g} against "
            f"{_mean_strength(baseline):.3g}, at the baseline's rate per partnership."
        )
    elif abs((ratio := _contact_ratio(baseline, arm)) - 1) > 1e-9:
        has_samples = baseline.has_network_arithmetic and baseline.settings.experiment
        where = ", at the scenario's own values and not a sample's" if has_samples else ""
        yield (
            "It keeps the baseline's rate per partnership, so the average person has "
            f"{ratio:.3g} times the contact{where}."
        )
    first_models = baseline.timeline.uncontrolled, arm.timeline.uncontrolled
    if not arm.follows_mixing and not mixes_alike(*first_models):
        yield "The network does not follow its activity or mixing, which act only through the rates that use them."


def _mean_strength(scenario: Scenario) -> float:
    return _over_everyone(scenario, scenario.strengths_of(scenario.network_at(0)))


def _contact_ratio(baseline: Scenario, arm: Scenario) -> float:
    """What the network alone does to the mean contact. A group counts by how much it had."""
    before, after = (
        side.timeline.eras[side.timeline.phases[0].era].ode_factor for side in (baseline, arm)
    )
    model = baseline.model
    if model.groups != arm.model.groups:
        return _over_everyone(arm, after) / _over_everyone(baseline, before)
    contact = np.bincount(
        model.rates.group, model.fastest_rates * model.transmits, len(model.groups)
    )
    if not contact.any():
        contact = before
    return _over_everyone(baseline, contact * after / or_one(before)) / _over_everyone(
        baseline, contact
    )


def _over_everyone(scenario: Scenario, by_group: np.ndarray) -> float:
    sizes = scenario.model.group_sizes()
    return float((by_group * sizes).sum() / sizes.sum())
