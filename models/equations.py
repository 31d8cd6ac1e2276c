"""A model's ODE, written out as text."""

import re

from .expression import Expression
from .model import Model, Transition


def equations(model: Model) -> list[str]:
    """One line per compartment. N is the living population."""
    lines = []
    moves = [each for each in model.transitions if each.is_running and each.source != each.target]
    for name in model.names:
        gains = [f"+ {flow_text(each)}" for each in moves if each.target == name]
        losses = [f"- {flow_text(each)}" for each in moves if each.source == name]
        lines.append(f"d{name}/dt = {' '.join(gains + losses).removeprefix('+ ') or '0'}")
    return lines


def flow_text(transition: Transition) -> str:
    """The transition's total rate."""
    factors = [] if transition.multiplier == 1 else [f"{transition.multiplier:.6g}"]
    factors += _as_factor(transition.rate)
    if transition.source:
        factors.append(transition.source)
    terms = ["*".join([*_as_factor(weight), name]) for name, weight in transition.by.items()]
    if terms:
        factors.append(terms[0] if len(terms) == 1 else f"({' + '.join(terms)})")
    standard = transition.is_contact and not transition.mass_action
    return ("*".join(factors) or "1") + ("/N" if standard else "")


def _as_factor(expression: Expression) -> list[str]:
    text = re.sub(r" ?\* ?", "*", expression.text)
    outside_brackets = text
    while (shorter := re.sub(r"\([^()]*\)", "", outside_brackets)) != outside_brackets:
        outside_brackets = shorter
    if text == "1":
        return []
    return [f"({text})" if re.search(r"[-+/]", outside_brackets) else text]
