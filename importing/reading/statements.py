"""Finding the statements in a text: its mathematics, cut at line ends and commas, without labels."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from .tokens import COMMAND, GAP, LETTERS, NUMBER, PROSE, SIGN, WORD, Token, Unreadable, tokens_of

_ENVIRONMENTS = (
    "equation|align|alignat|aligned|flalign|eqnarray|gather|gathered|multline|split|cases|array"
    "|displaymath"
)
_REGION = re.compile(
    r"(?P<comment>(?<!\\)%[^\n]*|^[ \t]*#[^\n]*)"
    r"|\\begin\{(?P<grid>tabular|longtable)\}(?P<table>.*?)\\end\{(?P=grid)\}"
    r"|\$\$(?P<dollars>.*?)\$\$|(?<!\\)\\\[(?P<brackets>.*?)\\\]"
    rf"|\\begin\{{(?P<kind>(?:{_ENVIRONMENTS})\*?)\}}(?:\{{[\w@|]*\}})?(?P<body>.*?)\\end\{{(?P=kind)\}}"
    r"|(?<!\\)\$(?P<inline>[^$]+)\$|\\\((?P<round>.*?)\\\)",
    re.DOTALL | re.MULTILINE,
)
_LOOKS_LIKE_A_STATEMENT = re.compile(r"\s*(?!.*\\begin)(?:\S+|\\frac.*?)\s*=")
_IS_LATEX = re.compile(r"^[^#]*[\\{]")
UNIT = r"(hour|day|week|month|year)s?|yr|per"
_UNIT_AFTER = re.compile(r"[\s(~]*(?:per|/|a|\\text\{)?\s*(hour|day|week|month|year)")
# What would change a number, though it stands outside its dollar signs.
_NUMBER_GOES_ON = re.compile(
    r"[ ~]*(?:\\?%(?<=\\%)|[/*×^]\s*\$?\d|[eE][-+]?\d|\$ *(?:\\times|\\cdot|\\%|[/*^])|(?:-|–|to)+ *\$?\d"
    r"|(?:hundred|thousand|million|billion|per ?cent|per \$?1)(?![a-z]))|\d"
)
_VALUE_HEADER = re.compile(r"\b(?:value|baseline|estimate)s?\b", re.IGNORECASE)
_BEGINS_WITH_A_NUMBER = re.compile(r"[-+$\s(\[]*(?:\.?\d|\\frac)")
_PLAIN_NUMBER = re.compile(r"(?:[-+$\s\d.,{}()^/eE]|\\times|\\frac)+")
_OPENING, _CLOSING = ("(", "[", "{"), (")", "]", "}")
_OPERATORS = ("+", "-", "*", "/", "=", "^")


@dataclass
class Statement:
    """Its tokens hold at least one equals sign."""

    tokens: list[Token]
    #: Whether it stands in prose or a table, where not all that looks like a statement is one.
    is_aside: bool = False
    is_in_table: bool = False
    description: str = ""
    #: That of time, if the prose names one straight after it.
    unit: str = ""
    #: What keeps it from being read, which matters only if its subject is needed.
    fault: Unreadable | None = None


class _Piece(NamedTuple):
    tokens: list[Token]
    #: What sets it apart from the piece before: a gap, prose or a comma.
    after: str
    is_aside: bool


def statements_in(text: str) -> list[Statement]:
    regions = list(_REGION.finditer(text))
    has_prose = any(not region["comment"] for region in regions)
    pieces: list[_Piece] = []
    rows: list[Statement] = []
    position = 0
    for region in regions:
        if region["comment"] and not has_prose:
            if text[text.rfind("\n", 0, region.start()) + 1 : region.start()].strip():
                continue  # In typed arithmetic, 5% is no comment.
        pieces += _pieces_in_lines(text, position, region.start(), has_prose)
        position = region.end()
        if region["table"]:
            rows += _table_rows(text, *region.span("table"))
        for group in ("dollars", "brackets", "body", "inline", "round"):
            if region[group]:
                tokens = list(tokens_of(text, *region.span(group), is_latex=True))
                pieces += _cut(tokens, is_aside=group in ("inline", "round"))
    pieces += _pieces_in_lines(text, position, len(text), has_prose)
    statements = _joined(pieces)
    for statement in statements:
        _read_what_follows(text, statement)
    return statements + rows


def _read_what_follows(text: str, statement: Statement) -> None:
    last = statement.tokens[-1]
    closing = re.compile(r"\s*(?:\$|\\\))").match(text, last.end)
    if not (statement.is_aside and closing):
        return
    if unit := _UNIT_AFTER.match(text, closing.end()):
        statement.unit = unit[1]
    elif _NUMBER_GOES_ON.match(text, closing.end()):
        reason = "this number goes on outside its dollar signs. Write its whole value within them."
        statement.fault = Unreadable(last, reason)


def _pieces_in_lines(text: str, start: int, end: int, has_prose: bool) -> Iterator[_Piece]:
    """Outside any delimiter of mathematics."""
    follows_a_statement = False
    for line in re.compile(r"[^\n]+").finditer(text, start, end):
        goes_on = follows_a_statement and re.match(r"\s*[-+]\s*\S", line[0])
        is_whole_line = text[line.start() - 1 : line.start()] in ("\n", "")
        follows_a_statement = bool(
            goes_on or (is_whole_line and _LOOKS_LIKE_A_STATEMENT.match(line[0]))
        )
        if follows_a_statement or not has_prose:
            is_latex = bool(_IS_LATEX.match(line[0]))
            yield from _cut(list(tokens_of(text, *line.span(), is_latex)), is_aside=False)


def _cut(tokens: list[Token], is_aside: bool) -> Iterator[_Piece]:
    piece, depth = _Piece([], GAP, is_aside), 0
    for token in _with_thousands_joined(tokens):
        if token.kind in (GAP, PROSE) or (depth <= 0 and token.is_sign(",", ";")):
            if piece.tokens:
                yield piece
                piece = _Piece([], token.kind, is_aside)
            elif token.kind != GAP:
                piece = _Piece([], token.kind, is_aside)
            continue
        if token.is_sign("="):
            depth = 0  # So that one bracket that is never closed spoils only its own statement.
        depth += token.is_sign(*_OPENING) - token.is_sign(*_CLOSING)
        piece.tokens.append(token)
    if piece.tokens:
        yield piece


def _with_thousands_joined(tokens: list[Token]) -> list[Token]:
    """Only straight after an equals sign, where 5,000 cannot be two arguments."""
    joined: list[Token] = []
    for token in tokens:
        if len(joined) > 2 and joined[-3].is_sign("=") and joined[-1].is_sign(","):
            first = joined[-2]
            is_whole = first.kind == NUMBER and first.text.isdigit() and first.text[0] != "0"
            if is_whole and token.start == first.end + 1 and re.match(r"\d{3}(?!\d)", token.text):
                joined[-2:] = [Token(NUMBER, first.text + token.text, first.start, token.end)]
                continue
        joined.append(token)
    return joined


def _joined(pieces: list[_Piece]) -> list[Statement]:
    statements: list[Statement] = []
    subject: list[Token] = []
    for piece in pieces:
        tokens = _trimmed(piece.tokens)
        if not tokens:
            continue
        last = statements[-1] if statements else None
        has_equals = any(token.is_sign("=") for token in tokens)
        if subject and not tokens[0].is_sign("="):
            raise _no_statement(subject)
        if subject:
            statements.append(Statement(subject + tokens))
            subject = []
        elif last and not (piece.is_aside or last.is_aside) and _goes_on(last, tokens):
            if piece.after == PROSE:
                last.fault = last.fault or _no_statement(tokens)
            last.tokens += tokens
        elif has_equals:
            statements.append(Statement(tokens, piece.is_aside))
        elif last and piece.after == SIGN and _is_split_number(last.tokens[-1], tokens[0]):
            reason = "a number follows a comma. Use a point for decimals, and write out each index."
            last.fault = Unreadable(tokens[0], reason)
        elif not (piece.is_aside or any(token.is_sign("<") for token in tokens)):
            subject = tokens
    if subject:
        raise _no_statement(subject)
    return statements


def _is_split_number(before: Token, after: Token) -> bool:
    return before.kind == after.kind == NUMBER and after.start - before.end <= 2


def _no_statement(tokens: list[Token]) -> Unreadable:
    return Unreadable(
        tokens[0],
        "this is no equation, value or start. If it continues the one before, begin it with + or -.",
    )


def _goes_on(last: Statement, tokens: list[Token]) -> bool:
    if any(token.is_sign("=") for token in tokens[1:]):
        return False
    depth = sum(token.is_sign(*_OPENING) - token.is_sign(*_CLOSING) for token in last.tokens)
    has_cases = any(token.text == "begin{cases}" for token in last.tokens)
    is_open = depth > 0 or has_cases or last.tokens[-1].is_sign(*_OPERATORS)
    return is_open or tokens[0].is_sign(*_OPERATORS)


def _trimmed(tokens: list[Token]) -> list[Token]:
    """Without a label such as (1a), closing punctuation, or the brace of a whole system."""
    braces = sum(token.is_sign(r"\{") - token.is_sign(r"\}") for token in tokens)
    while tokens:
        if tokens[0].text == "begin{cases}" or (braces > 0 and tokens[0].is_sign(r"\{")):
            tokens, braces = tokens[1:], min(braces, 0)
        elif tokens[-1].is_sign(".", ",", ";") or (braces < 0 and tokens[-1].is_sign(r"\}")):
            tokens, braces = tokens[:-1], braces + tokens[-1].is_sign(r"\}")
        elif length := _label_length(tokens):
            tokens = tokens[:-length]
        else:
            break
    return tokens


def _label_length(tokens: list[Token]) -> int:
    for length in (3, 4):
        label, before = tokens[-length:], tokens[-length - 1 : -length]
        if not re.fullmatch(r"\([1-9][\d.]*[a-z]?\)", "".join(token.text for token in label)):
            continue
        if len(label) == 4 and label[2].kind not in (LETTERS, WORD):
            continue
        if not before:
            return len(label)
        is_function = before[0].kind in (COMMAND, WORD) and before[0].text in ("exp", "log", "ln")
        if before[0].end < label[0].start and not (before[0].is_sign(*_OPERATORS) or is_function):
            return length
    return 0


def _table_rows(text: str, start: int, end: int) -> Iterator[Statement]:
    """Those that have a symbol in their first cell, and a number in another."""
    rows = re.compile(r"(.*?)(?:\\\\|\\tabularnewline|\Z)", re.DOTALL)
    value_column = None
    for row in rows.finditer(text, start, end):
        cells = _cells(text, *row.span(1))
        symbol = re.compile(r"\$([^$]+)\$\s*$").search(text, *cells[0])
        if symbol:
            yield from _row(text, symbol, cells, value_column)
            continue
        headers = [n for n, cell in enumerate(cells) if _VALUE_HEADER.search(text, *cell)]
        value_column = headers[0] if len(headers) == 1 and headers[0] else value_column


def _cells(text: str, start: int, end: int) -> list[tuple[int, int]]:
    borders = [found.start() for found in re.compile(r"(?<!\\)&").finditer(text, start, end)]
    return list(zip([start, *(border + 1 for border in borders)], [*borders, end], strict=True))


def _row(
    text: str, symbol: re.Match[str], cells: list[tuple[int, int]], value_column: int | None
) -> Iterator[Statement]:
    subject = list(tokens_of(text, *symbol.span(1), is_latex=True))
    numbers = [cell for cell in cells[1:] if _BEGINS_WITH_A_NUMBER.match(text, *cell)]
    words = [
        " ".join(re.sub(r"\\[a-z]+|[${}\\]", "", text[slice(*cell)]).split())
        for cell in cells[1:]
        if cell not in numbers
    ]
    if value_column is not None:
        numbers = [cell for cell in cells[value_column : value_column + 1] if cell in numbers]
    if not (subject and numbers):
        return
    value = [token for token in tokens_of(text, *numbers[0], True) if not token.is_sign("$")]
    equals = Token(SIGN, "=", symbol.end(), symbol.end())
    tokens = _with_thousands_joined([*subject, equals, *value])
    statement = Statement(tokens, True, True, max(words, key=len, default=""))
    if len(numbers) > 1:
        statement.fault = Unreadable(value[0], "this row has several numbers.")
    elif "%" in words or not _is_plain_number(text[slice(*numbers[0])]):
        statement.fault = Unreadable(
            value[0], "give this as a plain number, without a unit or a range."
        )
    for unit in filter(None, map(_UNIT_AFTER.match, words)):
        statement.unit = unit[1]
    yield statement


def _is_plain_number(cell: str) -> bool:
    """A dash after a number makes a range, and a superscript is a citation, unless it is on 10."""
    is_more = re.search(r"[\d})][\s$]*-|(?<!10)\^", cell)
    return bool(_PLAIN_NUMBER.fullmatch(cell)) and not is_more
