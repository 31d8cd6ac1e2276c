"""Which arm does best, how sure that is, and whether the ODE would have said so."""

from collections.abc import Iterator
from typing import Any

from ...experiments.arm_notes import lost_before_the_arms_part
from ...experiments.arms import Experiment, leader_in, measures_of, pricing_in
from ...experiments.calibration.diagnostics import FEW_DRAWS
from ...experiments.choice import Leader
from ...experiments.drift import LENGTHEN_THE_BURN_IN
from ...experiments.measures.measure import Kind
from ...experiments.trial import BASELINE
from ...models.groups import stem
from ...models.model import INFECTION
from ...models.threshold import reproduction_number
from .. import words
from ..next_step import NextStep
from ..page import Answer
from .experiment_advice import ode_verdict
from .experiment_choice import arm_in_words, choice_verdict
from .experiment_costs import best_buy_sentences
from .experiment_effects import effect_in_words, shown_sign
from .experiment_names import outcome_in_words

# Less of these is better. Of another quantity, such as the treatments, nothing is assumed.
_HARMS = (INFECTION, "infected", "infectious")
_MOST_NAMED = 4


def answer_of(result: Experiment) -> Answer:
    leader = leader_in(result)
    finding = [_headline(result, leader), *_worse_arms(result), *_of_the_ode(result)]
    finding += best_buy_sentences(result)
    reasons = [reason for one in result.calibrations.values() for reason in one.failures]
    failures = [caution for caution in result.cautions if caution.endswith(tuple(reasons))]
    if failed := [words.side(level) for level, one in result.calibrations.items() if one.failures]:
        distrust = (
            f"Do not rely on this advice: the calibration of {' and of '.join(failed)} has failed."
        )
        finding = [distrust, finding[0]]
    return Answer(
        finding, _how_sure(result, leader), _next_step(result, leader), result.cautions, failures
    )


def _headline(result: Experiment, leader: Leader) -> str:
    effects, measure = result.effects, measures_of(result)[result.outcome]
    arms, counted = list(effects.index[1:]), outcome_in_words(result, result.outcome)
    if len(arms) == 1:
        return f"Among the agents, {arms[0]} {effect_in_words(result, arms[0])}."
    least = f"the fewest {counted}" if measure.is_total else f"the least for {counted}"
    value = words.number(effects["outcome"].iloc[0])
    if effects["outcome"].nunique() == 1:
        return f"Among the agents, every arm has the baseline's mean for {counted}: {value}."
    if leader.arm == BASELINE:
        return f"Among the agents, the baseline itself has {least} on average, at {value}."
    is_a_harm = stem(measure.quantity) in _HARMS and measure.kind is not Kind.PEAK_TIME
    rank = f"does best of the {len(arms)} arms" if is_a_harm else f"has {least}"
    effect = effect_in_words(result, leader.arm)
    if BASELINE in leader.close_rivals:
        return f"Among the agents, {leader.arm} {rank} on average, but it {effect}."
    doubt = " on average, though its lead is in doubt" if leader.close_rivals else ""
    return f"Among the agents, {leader.arm} {rank}{doubt}: it {effect}."


def _worse_arms(result: Experiment) -> Iterator[str]:
    arms, measure = result.effects.iloc[1:], measures_of(result)[result.outcome]
    worse = [str(name) for name, row in arms.iterrows() if shown_sign(row) < 0]
    if worse and len(arms) > 1:
        more = f"more {outcome_in_words(result, result.outcome)} than"
        if not measure.is_total:
            more = f"a {'later peak' if measure.kind is Kind.PEAK_TIME else 'higher value'} than"
        subject = "The arm {} has" if len(worse) == 1 else "The arms {} have"
        yield f"{subject.format(_named(worse, 'and'))} {more} the baseline."


def _of_the_ode(result: Experiment) -> Iterator[str]:
    if choice := result.choices.get("ode"):
        sentences = [choice_verdict(choice)]
        for extent, arms in (("nothing", choice.left_out), ("only a part", choice.seen_in_part)):
            if arms:
                sentences.append(f"The ODE sees {extent} of {_named(list(arms), 'and')}.")
        yield " ".join(sentences)
    elif verdict := ode_verdict(result):
        yield verdict


def _how_sure(result: Experiment, leader: Leader) -> str:
    source = f"{result.scenario.replicates:,} paired runs"
    if result.calibrations:
        assert result.samples is not None
        source += f" from {len(result.samples):,} draws of the agents' posterior"
    elif result.samples is not None:
        source += f" at {len(result.samples):,} samples of the parameters"
    else:
        source += ", with every parameter taken as exact"
    basis = f"Intervals are 95%, for the mean of {source}."
    first = arm_in_words(leader.arm)
    if leader.close_rivals:
        rivals = _named([arm_in_words(name) for name in leader.close_rivals], "or")
        verdict = f"these runs cannot tell {first} from {rivals}"
    elif len(result.effects) == 2:
        verdict = "the difference is more than chance explains"
    else:
        verdict = f"the lead of {first} over each of the others is more than chance explains"
    if result.also or pricing_in(result):
        verdict = f"for {outcome_in_words(result, result.outcome)}, {verdict}"
    return f"{words.capitalized(verdict)}. {basis}"


def _named(names: list[str], conjunction: str) -> str:
    if len(names) > _MOST_NAMED + 1:
        names = [*names[:_MOST_NAMED], f"{len(names) - _MOST_NAMED} others"]
    return words.joined(names, conjunction)


def _next_step(result: Experiment, leader: Leader) -> NextStep:
    scenario, section = result.scenario, result.scenario.settings.experiment
    is_usual = result.outcome == ((section and section.outcome) or INFECTION)
    options = {} if is_usual else {"outcome": result.outcome}
    drifts = any(LENGTHEN_THE_BURN_IN in note for note in result.notes)
    lost = (
        lost_before_the_arms_part(result.ensembles[BASELINE]) if section and section.burn_in else 0
    )
    if lost == scenario.replicates or (
        drifts and (lost or reproduction_number(scenario.model) < 1)
    ):
        return NextStep("see whether the infection can last at all", "analyze")
    if section and section.burn_in and drifts:
        settings = {"experiment.burn_in": float(f"{4 * section.burn_in:.6g}")}
        return NextStep("let the baseline settle for longer", "experiment", options, settings)
    if leader.close_rivals or result.cautions:
        return NextStep("narrow the intervals", "experiment", options, _more_runs(result))
    has_an_end = scenario.network and scenario.network.history
    if "@" in result.outcome or has_an_end:
        seed = {"run.seed": scenario.seed + 1}
        return NextStep("check it with other random numbers", "experiment", options, seed)
    longer = {"run.duration": float(f"{2 * scenario.duration:.6g}")}
    return NextStep("see whether it holds for twice as long", "experiment", options, longer)


def _more_runs(result: Experiment) -> dict[str, Any]:
    """Intervals rest on the samples, and those of a calibration on its draws, so those must grow too."""
    settings, factor = result.scenario.settings, 2 if result.calibrations else 4
    more = {"run.replicates": factor * result.scenario.replicates}
    if settings.experiment and isinstance(settings.experiment.samples, int):
        more["experiment.samples"] = factor * settings.experiment.samples
    if settings.calibration:
        more["calibration.draws"] = max(factor * settings.calibration.draws, FEW_DRAWS)
    return more
