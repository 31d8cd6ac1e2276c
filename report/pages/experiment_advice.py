"""Whether the agents bear out the signs and orders that equations give the arms."""

from collections.abc import Iterator, Mapping

from ...experiments.arms import Experiment, judgements_of, measures_of
from ...experiments.judgement import Judgement
from .. import words
from .experiment_names import equations_by_side, outcome_in_words


def advice_sentences(result: Experiment) -> Iterator[str]:
    if result.tuned:
        counted = outcome_in_words(result, result.outcome)
        link = "of" if measures_of(result)[result.outcome].is_total else "for"
        yield (
            f"The tuned ODE has {result.tuned.contact_factor:.3g} times the contact rates, which gives it the "
            f"agents' baseline {link} {counted}."
        )
        if others := " or ".join(f"{factor:.3g}" for factor in result.tuned.other_factors):
            yield f"So does {others} times, where its advice may differ. A note gives the choice."
    judgements, names = judgements_of(result), equations_by_side(result)
    for side, judgement in judgements.items():
        yield from _verdicts(names[side], judgement, _other_baselines(result, side))
    for side in (side for side in judgements if side != "tuned"):
        yield from _left_out_sentences(f"T{names[side][1:]}", judgements[side])


def ode_verdict(result: Experiment) -> str:
    """In short, for the answer. It is empty if the ODE predicts nothing."""
    if not (judgement := judgements_of(result).get("ode")):
        return ""
    sentences = list(_verdicts("the ODE", judgement, _other_baselines(result, "ode")))
    if len(judgement.errors) > 1:
        sentences[1:] = [f"That is one of {len(judgement.errors)} such errors."]
    if unseen := words.listed(list(judgement.unseen)):
        sentences.insert(
            0, f"The ODE is not judged on what it leaves out wholly or in part: {unseen}."
        )
    return " ".join(sentences)


def _other_baselines(result: Experiment, side: str) -> dict[str, str]:
    """The outcomes whose baseline on this side is not the agents', each with its words."""
    apart, tolerance = {}, result.scenario.settings.compare.tolerance
    for outcome, table in {result.outcome: result.effects, **result.also}.items():
        own, agents = table[[f"outcome_{side}", "outcome"]].iloc[0]
        if abs(own - agents) > tolerance * max(own, agents):
            apart[outcome] = outcome_in_words(result, outcome)
    return apart


def _verdicts(equations: str, judgement: Judgement, apart: Mapping[str, str]) -> Iterator[str]:
    """``apart`` has the outcomes whose baseline by these equations is not the agents'."""
    plain, from_apart = words.capitalized(equations), f"From its different baseline, {equations}"
    for outcome, errors in judgement.errors_by_outcome.items():
        yield from (f"{from_apart if outcome in apart else plain} {error}" for error in errors)
    if judgement.errors or not judgement.comparisons:
        return
    all_are_apart = apart.keys() == judgement.errors_by_outcome.keys()
    yield from _without_an_error(from_apart if all_are_apart else plain, judgement)
    if apart and not all_are_apart:
        yield f"Its baseline is not the agents' for {words.listed(list(apart.values()))}."


def _without_an_error(subject: str, judgement: Judgement) -> Iterator[str]:
    if judgement.in_doubt:
        yield (
            f"{subject} may have {judgement.in_doubt} of the {judgement.comparisons} signs and orders of the arms "
            "wrong. With so many comparisons, these runs could not tell."
        )
    elif judgement.borne_out:
        arms = "the judged arms" if judgement.unseen else "the arms"
        extent = f"every sign and order of {arms}"
        if judgement.borne_out < judgement.comparisons:
            extent = (
                f"the signs and orders of {arms} that these runs settle, which are "
                f"{judgement.borne_out} out of {judgement.comparisons}"
            )
        yield f"{subject} is right on {extent}. The sizes are not judged."
    else:
        yield f"{subject} is neither borne out nor contradicted: these runs could not tell."


def _left_out_sentences(subject: str, judgement: Judgement) -> Iterator[str]:
    for arm, missing in judgement.unseen.items():
        yield f"{subject} is not judged on {arm}, since it leaves out {'; '.join(missing)}."
    if judgement.always_missing:
        yield f"{subject} leaves out of every arm {'; '.join(judgement.always_missing)}."
