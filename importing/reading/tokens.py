"""Text cut into the smallest pieces of typed arithmetic or of LaTeX."""

import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

from ...support.errors import InputError
from ...support.tex_text import greek_name

_GREEK_LETTERS = list(
    filter(None, map(greek_name, map(chr, range(ord("\u03b1"), ord("\u03c9") + 1))))
)
GREEK = {
    *_GREEK_LETTERS,
    *map(str.title, _GREEK_LETTERS),
    *(f"var{name}" for name in ("epsilon", "theta", "kappa", "pi", "rho", "sigma", "phi")),
    "ell",
}

NUMBER, WORD, LETTERS, COMMAND, SIGN, NAME = "number", "word", "letters", "command", "sign", "name"
#: What may end a statement: a new line or a wide space, which may also continue it, or prose.
GAP, PROSE = "gap", "prose"

_NUMBER = r"(?:(?:[1-9][0-9]{0,2}(?:\{,\}[0-9]{3})+|[0-9]+)(?:\.[0-9]+|\.(?=[eE*/)]))?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_A_GREEK_LETTER = "[\u00b5\u0370-\u03ff]"
_TYPED = re.compile(
    rf"(?P<skip>\s+|#.*)|(?P<number>{_NUMBER})"
    rf"|(?P<word>{_A_GREEK_LETTER}(?:_\w+|[0-9₀-₉]+)?|[^\W\d](?:(?!{_A_GREEK_LETTER})[^\W²³])*)"
    r"|(?P<sign>\*\*|:=|<-|[<>]=|\S)"
)
_LATEX = re.compile(
    r"(?P<gap>\\\\\*?(?:\[[\d.]+\w\w\])?|\\q?quad\b|\\(?:newline|cr|hfill)\b|\\hspace\*?\{[^{}]*\})"
    r"|(?P<skip>\s+|%.*|&|~|\\[,;:! ]|\\(?:left|right)\s*\.|\\(?:tag\*?|label)\{[^{}]*\}"
    r"|\\(?:left|right|[bB]igg?[lr]?|displaystyle|textstyle|nonumber|notag|limits|rm|it|bf)(?![a-zA-Z])"
    r"|\\begin\{(?:array|alignat\*?|alignedat)\}\{[^{}]*\}|\\(?:begin|end)\{(?!cases)\w+\*?\})"
    r"|(?P<prose>\\end\{cases\}|\\(?:text|mbox|textrm|mathrm)\s*\{\s*,?\s*"
    r"(?:and|with|where|for|here|subject to|[A-Za-z]+(?:[ ,]+[A-Za-z]+)+)[ ,:]*\})"
    rf"|(?P<number>{_NUMBER})|(?P<command>\\begin\{{cases\}}|\\[a-zA-Z]+)"
    rf"|(?P<greek>{_A_GREEK_LETTER})|(?P<letters>(?:(?!{_A_GREEK_LETTER})[^\W\d_²³])+)"
    r"|(?P<sign>\\.|:=|\S)"
)
_SAME_SIGNS = {
    **dict.fromkeys(["−", "–"], "-"),
    **dict.fromkeys(["×", "·", "⋅", "\u2217", r"\times", r"\cdot", r"\ast"], "*"),
    **dict.fromkeys(["**", r"\uparrow"], "^"),
    **dict.fromkeys([":=", "<-", r"\equiv", r"\coloneqq", "≡"], "="),
    **dict.fromkeys(["\u2032", "\u2019", r"\prime"], "'"),
    **dict.fromkeys(["<=", ">=", ">", "≤", "≥", r"\le", r"\leq", r"\ge", r"\geq", r"\in"], "<"),
    **{r"\div": "/", r"\_": "_", r"\lvert": "|", r"\rvert": "|", r"\lbrace": r"\{"},
    r"\rbrace": r"\}",
}
_POWERS = {"²": "2", "³": "3"}


class Token(NamedTuple):
    kind: str
    text: str
    #: Its place in the whole source.
    start: int
    end: int

    def is_sign(self, *signs: str) -> bool:
        return self.kind == SIGN and self.text in signs


class Unreadable(Exception):
    """A fault at a token. `Source.error` turns it into a message."""

    def __init__(self, token: Token, reason: str) -> None:
        self.token, self.reason = token, reason


class Source(NamedTuple):
    text: str

    def line_of(self, token: Token) -> str:
        return f"line {self.text.count(chr(10), 0, token.start) + 1}"

    def place_of(self, token: Token) -> str:
        column = token.start - self.text.rfind("\n", 0, token.start)
        return f"{self.line_of(token)}, column {column}"

    def error(self, fault: Unreadable) -> InputError:
        start = fault.token.start
        before = self.text[:start].rpartition("\n")[2][-50:].replace("\t", " ")
        after = self.text[start:].partition("\n")[0][:40]
        pointer = " " * len(before) + "^"
        return InputError(
            f"{self.place_of(fault.token)}: {fault.reason}\n  {before}{after}\n  {pointer}"
        )


def tokens_of(text: str, start: int, end: int, is_latex: bool) -> Iterator[Token]:
    for found in (_LATEX if is_latex else _TYPED).finditer(text, start, end):
        kind, piece = str(found.lastgroup), found[0]
        if piece in _POWERS:
            yield Token(SIGN, "^", *found.span())
            yield Token(NUMBER, _POWERS[piece], *found.span())
        elif piece in _SAME_SIGNS:
            yield Token(SIGN, _SAME_SIGNS[piece], *found.span())
        elif kind == "greek":
            yield Token(COMMAND, in_latin(piece), *found.span())
        elif kind == COMMAND:
            yield Token(COMMAND, piece[1:], *found.span())
        elif kind == WORD:
            yield Token(WORD, in_latin(piece), *found.span())
        elif kind != "skip":
            yield Token(kind, piece.replace("{,}", ""), *found.span())


def in_latin(word: str) -> str:
    """With Greek letters spelt out, and subscript digits after an underscore."""
    word = unicodedata.normalize("NFKC", re.sub(r"(?<![₀-₉_])(?=[₀-₉])", "_", word))
    return re.sub(_A_GREEK_LETTER, lambda found: greek_name(found[0]) or found[0], word)
