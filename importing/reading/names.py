"""Names in LaTeX, such as I_u^s or \\beta_{1}, and what the left side of a statement is about."""

import re
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from .tokens import COMMAND, GREEK, LETTERS, NAME, NUMBER, SIGN, WORD, Token, Unreadable

_FONTS = {"mathrm", "mathit", "mathbf", "mathsf", "boldsymbol", "bm", "operatorname"}
_FONTS |= {"text", "textit", "textrm", "mathcal"}
_ACCENTS = {"hat", "widehat", "bar", "overline", "tilde", "widetilde"}
_FRACTIONS = ("frac", "dfrac", "tfrac")

_SCRIPTED = r"[^\W\d][\w{}^*]*"
_OF_TIME = r"(?:\(t\))?"
_DERIVATIVES = [
    rf"frac\{{d\(?(?P<name>{_SCRIPTED}|\{{[\w{{}}^]*)\)?{_OF_TIME}\}}\{{dt\}}",
    rf"(?:frac\{{d\}}\{{dt\}}|d/dt)\(?(?P<name>{_SCRIPTED}){_OF_TIME}\)?",
    rf"d\(?(?P<name>{_SCRIPTED})\)?{_OF_TIME}/dt",
    rf"\\dot(?P<name>[\w{{}}^]+){_OF_TIME}",
]
_PRIMED = rf"(?P<name>{_SCRIPTED}?)(?:'|\^'|\^\{{'\}})(?P<scripts>[_^][\w{{}}^]*)?{_OF_TIME}"

DERIVATIVE, START, DEFINITION = "derivative", "start", "definition"


class Subject(NamedTuple):
    kind: str
    name: str
    #: For a function such as f(I).
    arguments: tuple[str, ...] = ()


def subject_of(tokens: Sequence[Token], primes_differentiate: bool) -> Subject | None:
    text = _spelling(tokens)
    for pattern in _DERIVATIVES:
        if found := re.fullmatch(pattern, text.replace(" ", "")):
            return Subject(DERIVATIVE, _plain(found["name"]))
    if primes_differentiate and (found := re.fullmatch(_PRIMED, text.replace(" ", ""))):
        return Subject(DERIVATIVE, _plain(found["name"] + (found["scripts"] or "")))
    if not tokens or not _begins_a_name(tokens, 0):
        return None
    end = _name_end(tokens, 0, None)
    name, rest = _plain(_spelling(tokens[:end])), _spelling(tokens[end:]).replace(" ", "")
    if rest in ("", "(t)"):
        return Subject(DEFINITION, name)
    if rest in ("(0)", "(t_0)", "(t_{0})", "[0]"):
        return Subject(START, name)
    if re.fullmatch(rf"\({_SCRIPTED}(?:,{_SCRIPTED})*\)", rest):
        return Subject(DEFINITION, name, tuple(map(_plain, rest[1:-1].split(","))))
    return None


def with_names(tokens: Sequence[Token], declared: Collection[str]) -> list[Token]:
    """With each name as one token. Letters side by side are a product, unless they are declared."""
    pieces = _with_letters_apart(tokens, {re.split(r"[_\d]", name)[0] for name in declared})
    folded = {name.lower() for name in declared}
    named, place = [], 0
    while place < len(pieces):
        end = place + 1
        if _begins_a_name(pieces, place):
            end = _name_end(pieces, place, folded)
            name = _plain(_spelling(pieces[place:end]))
            if not re.fullmatch(r"[^\W\d]\w*", name):
                raise Unreadable(
                    pieces[place],
                    "this is no name. An index such as t+1 or i-1 cannot be read: write out each equation.",
                )
            named.append(Token(NAME, name, pieces[place].start, pieces[end - 1].end))
        else:
            named.append(pieces[place])
        place = end
    return named


def _with_letters_apart(tokens: Sequence[Token], heads: Collection[str]) -> list[Token]:
    """As TeX reads them, a script without braces takes one letter or digit."""
    pieces: list[Token] = []
    is_latex = not any(token.kind == WORD for token in tokens)
    for token in tokens:
        is_script = pieces and pieces[-1].is_sign("_", "^")
        is_fraction = pieces and pieces[-1].kind == COMMAND and pieces[-1].text in _FRACTIONS
        if is_latex and token.kind == NUMBER and is_fraction and token.text.isdigit():
            pieces += _cut(token, list(token.text))
        elif token.kind == LETTERS and is_script:
            pieces += _cut(token, [token.text[0], *_words(token.text[1:], heads)])
        elif token.kind == LETTERS:
            pieces += _cut(token, list(_words(token.text, heads)))
        else:
            pieces.append(token)
    return pieces


def _words(letters: str, heads: Collection[str]) -> Iterator[str]:
    is_known_word = letters in GREEK or letters in (
        "exp",
        "log",
        "sin",
        "cos",
        "min",
        "max",
        "step",
    )
    if is_known_word and not all(letter in heads for letter in letters):
        yield letters
        return
    while letters:
        word = max((x for x in heads if x and letters.startswith(x)), key=len, default=letters[0])
        yield word
        letters = letters[len(word) :]


def _cut(token: Token, texts: list[str]) -> Iterator[Token]:
    start = token.start
    for text in texts:
        yield Token(token.kind, text, start, start + len(text))
        start += len(text)


def _begins_a_name(tokens: Sequence[Token], place: int) -> bool:
    token = tokens[place]
    if token.is_sign("{"):
        end = _argument_end(tokens, place)
        return end < len(tokens) and tokens[end].is_sign("_", "'")
    is_command = token.kind == COMMAND
    return token.kind in (WORD, LETTERS) or (is_command and token.text in GREEK | _FONTS | _ACCENTS)


def _argument_end(tokens: Sequence[Token], place: int) -> int:
    """Just past the token or group at this place, with any font or accent before it."""
    if place >= len(tokens):
        raise Unreadable(tokens[-1], "something should follow this.")
    if tokens[place].kind == COMMAND and tokens[place].text in _FONTS | _ACCENTS:
        return _argument_end(tokens, place + 1)
    depth = 0
    for end in range(place, len(tokens)):
        depth += tokens[end].is_sign("{") - tokens[end].is_sign("}")
        if depth <= 0:
            return end + 1
    raise Unreadable(tokens[place], "this brace is never closed.")


def _name_end(tokens: Sequence[Token], start: int, declared: Collection[str] | None) -> int:
    """A superscript is a power, unless the name is declared with it. On a left side, it never is."""
    end = _argument_end(tokens, start)
    if tokens[start].kind == WORD:
        return end
    if end < len(tokens) and tokens[end].text.isdigit() and tokens[end].start == tokens[start].end:
        end += tokens[start].kind == LETTERS
    while end < len(tokens) and tokens[end].is_sign("_", "^", "'"):
        further = end + 1 if tokens[end].is_sign("'") else _argument_end(tokens, end + 1)
        if tokens[end].is_sign("^") and declared is not None:
            name = _plain(_spelling(tokens[start:further])).lower()
            is_declared = any(x == name or x.startswith(f"{name}_") for x in declared)
            is_mark = _spelling(tokens[end + 1 : further]).strip("{}") in ("*", "'")
            if not (is_declared or is_mark):
                break
        end = further
    return end


def _spelling(tokens: Sequence[Token]) -> str:
    """Without fonts, and with one space wherever the source has any."""
    text, last_end, unbraced = "", None, []
    for place, token in enumerate(tokens):
        is_font = token.kind == COMMAND and token.text in _FONTS
        if is_font and place + 1 < len(tokens) and tokens[place + 1].is_sign("{"):
            unbraced += [place + 1, _argument_end(tokens, place + 1) - 1]
        if last_end is not None and token.start > last_end:
            text += " "
        last_end = token.end
        if token.kind == COMMAND and token.text in _FRACTIONS:
            text += "frac"
        elif token.kind == COMMAND and token.text in {"dot", *_ACCENTS}:
            text += f"\\{token.text}"
        elif token.text == "mathcal":
            text += "cal"  # So that the reproduction number is not the start of R.
        elif not is_font and not (token.kind == SIGN and place in unbraced):
            text += token.text
    return text


def _plain(spelling: str) -> str:
    for accent in sorted(_ACCENTS, key=len, reverse=True):
        spelling = re.sub(rf"\\{accent}\s*(\{{[^{{}}]*\}}|[^\W_]+)", rf"\1_{accent}", spelling)
    spelling = spelling.replace("*", "_star").replace("'", "_prime")
    if re.fullmatch(r"\w+", spelling):
        return spelling
    return re.sub(r"[_^{},\s]+", "_", spelling).strip("_")
