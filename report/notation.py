"""Names as a paper would print them: Greek letters, subscripts and the names of stages."""

import re
from collections.abc import Mapping

from matplotlib.artist import Artist
from matplotlib.axis import Axis
from matplotlib.text import Text

from ..models.groups import stem
from ..models.model import Model
from .figures.fonts import families_for, needs_another_font

_GREEK = (
    "alpha|beta|gamma|delta|epsilon|zeta|eta|theta|iota|kappa|lambda|mu|nu|xi|pi|rho|sigma|tau|upsilon|"
    "phi|chi|psi|omega|Gamma|Delta|Theta|Lambda|Xi|Pi|Sigma|Phi|Psi|Omega"
)
# A Greek letter with or without a subscript, a Latin one with, or R0.
_SYMBOL = re.compile(
    rf"(?<![\w\\$])(?:(?P<greek>{_GREEK})(?P<own>\d+|(?:_[A-Za-z0-9]+)*)"
    r"|(?P<latin>[A-Za-z])(?P<script>(?:_[A-Za-z0-9]+)+)|R0)(?![\w$])"
)


def is_word(name: str) -> bool:
    """Whether it is better printed as it is than as a symbol."""
    return (
        len(name.rstrip("_0123456789")) > 1
        and name.isascii()
        and not _SYMBOL.fullmatch(name.rstrip("_"))
    )


def _symbol(found: re.Match[str]) -> str:
    if found[0] == "R0":
        return "$R_0$"
    letter = rf"\{found['greek']}" if found["greek"] else found["latin"]
    script = (found["own"] or found["script"] or "").strip("_").replace("_", ",")
    return rf"${letter}_{{\mathrm{{{script}}}}}$" if script else f"${letter}$"


def stage_names(model: Model | None) -> dict[str, str]:
    """By compartment, for those whose stage says more than their name."""
    names = {}
    for each in model.compartments if model else ():
        if each.stage != (name := stem(each.name)) and not (each.twin_of and each.stage in name):
            stage = each.stage[:1].upper() + each.stage[1:]
            names[name] = stage + ", educated" * (each.educated and "educated" not in each.stage)
    return names


def typeset(figure: Artist, model: Model | None = None) -> None:
    """Rewrite the labels of a figure or of its axes, once they have been drawn."""
    stages = stage_names(model)
    for axis in figure.findobj(Axis):
        labels = [each.get_text() for each in axis.get_majorticklabels()]
        if (printed := [_printed(each, stages) for each in labels]) != labels:
            limits = axis.get_view_interval()
            axis.set_ticks(axis.get_majorticklocs(), printed, parse_math=True)
            axis.set_view_interval(*limits, ignore=True)
    for text in figure.findobj(Text):
        if (own := _printed(text.get_text(), stages)) != text.get_text():
            text.set(text=own, parse_math=True)
        if needs_another_font(own):
            text.set_fontfamily(families_for(own))


def _printed(text: str, stages: Mapping[str, str]) -> str:
    if "$" in text:  # It is typeset already, or a user's own dollar sign.
        return text
    if stem(text) in stages:
        text = f"{stages[stem(text)]} ({text})"
    # Text with mathematics in it cannot borrow from other fonts.
    return text if needs_another_font(text) else _SYMBOL.sub(_symbol, text)
