"""Whether calibrated equations choose the arm that calibrated agents do, and what following them loses."""

from collections.abc import Iterator

from ...experiments.arms import Experiment, measures_of
from ...experiments.choice import DIFFER, SAME, Choice
from ...experiments.trial import BASELINE
from .. import words
from .experiment_names import outcome_in_words


def choice_sentences(result: Experiment) -> Iterator[str]:
    """There are none without [calibration]."""
    if not result.calibrations:
        return
    for choice in result.choices.values():
        yield f"{choice_verdict(choice)} {_loss(result, choice)}"
        yield from reservations(choice, words.side(choice.level))
    counted = outcome_in_words(result, result.outcome)
    if len(result.choices) < len(result.calibrations) - 1:
        yield "Equations whose curve lacks the peak make no choice. A note says where."
    if measures_of(result)[result.outcome].is_total:
        yield f"A side chooses the arm with the fewest {counted}, on average."
    else:
        yield f"A side chooses the arm in which {counted} is least, on average."


def arm_in_words(name: str) -> str:
    return "the baseline" if name == BASELINE else name


def choice_verdict(choice: Choice) -> str:
    equations, given = words.side(choice.level), "Calibrated to the same data"
    best, chosen = arm_in_words(choice.by_agents), arm_in_words(choice.by_equations)
    if choice.verdict == SAME:
        return f"{given}, the agents and {equations} choose the same arm: {chosen}."
    picks = f"{best} does best among the agents, and {equations} chooses {chosen}"
    if choice.verdict == DIFFER:
        return f"{given}, the agents and {equations} choose different arms: {picks}."
    if choice.by_agents == choice.by_equations:
        return (
            f"{given}, the agents and {equations} both put {chosen} first, but these runs cannot tell "
            "whether that would hold with more runs and draws."
        )
    return f"{given}, {picks}, but these runs cannot tell whether the two truly differ."


def _loss(result: Experiment, choice: Choice) -> str:
    following = f"following {words.side(choice.level)}"
    if choice.verdict == SAME:
        return f"It is shown to beat every other among the agents, so {following} loses nothing."
    loss, low, high = (
        words.number(value, 3) for value in (choice.loss, choice.loss_low, choice.loss_high)
    )
    counted, interval = outcome_in_words(result, result.outcome), f"(95% interval {low} to {high})"
    if measures_of(result)[result.outcome].is_total:
        amount = f"adds {loss} {interval} {counted}"
    else:
        amount = f"adds {loss} {interval} to {counted}"
    return f"Among the agents, {following} {amount}, against their best arm."


def reservations(choice: Choice, subject: str) -> Iterator[str]:
    equations = words.capitalized(subject)
    if choice.close_rivals:
        rivals = " or ".join(map(arm_in_words, choice.close_rivals))
        yield (
            f"{equations} cannot tell {arm_in_words(choice.by_equations)} from {rivals}. The verdict and "
            "the interval allow for any of them as its choice."
        )
    if choice.left_out:
        yield f"{equations} sees nothing of {words.listed(choice.left_out)}, and so cannot choose that."
    if choice.seen_in_part:
        yield f"{equations} sees only a part of {words.listed(choice.seen_in_part)}, which may be why it chooses as it does."
