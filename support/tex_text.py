"""Any text or name as TeX that pdfLaTeX compiles with amsmath alone."""

import re
import unicodedata

import sympy

#: What stands for a character that TeX's own fonts lack. A document may define it first.
FALLBACK = r"\providecommand{\unknownchar}[2]{[U+#1]\hspace{0pt}}"

_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327",
        "`'^~=u.\"rHvdc",
        strict=True,
    )
)
_IN_TEXT = {
    **{each: rf"\{each}" for each in "&%$#_{}"},
    **{"–": "--", "—": "---", "\u2018": "`", "\u2019": "'", "“": "``", "”": "''", '"': "''"},
    **{
        character: rf"\{name}{{}}"
        for character, name in zip(
            "\\~^<>|ßæÆœŒøØłŁ\u0131§†‡¿¡",
            [
                "textbackslash",
                "textasciitilde",
                "textasciicircum",
                "textless",
                "textgreater",
                "textbar",
                "ss",
                "ae",
                "AE",
                "oe",
                "OE",
                "o",
                "O",
                "l",
                "L",
                "i",
                "S",
                "dag",
                "ddag",
                "textquestiondown",
                "textexclamdown",
            ],
            strict=True,
        )
    },
}
_IN_MATH = {"−": "-", "°": r"^\circ", "\u2032": "'"} | {
    character: rf"\{name}"
    for character, name in zip(
        "≥≤≠≈±×·÷∞→←↔∝∈√∑∂\u223c",
        [
            "geq",
            "leq",
            "neq",
            "approx",
            "pm",
            "times",
            "cdot",
            "div",
            "infty",
            "rightarrow",
            "leftarrow",
            "leftrightarrow",
            "propto",
            "in",
            "surd",
            "sum",
            "partial",
            "sim",
        ],
        strict=True,
    )
}
_LONGEST_WORD = 18


def as_text(text: str) -> str:
    """A long word, such as an address, may break anywhere."""
    return " ".join(
        (r"\hspace{0pt}" if len(word) > _LONGEST_WORD else "").join(map(_character, word))
        for word in unicodedata.normalize("NFC", text).split()
    )


def _character(character: str) -> str:
    if character in _IN_TEXT or (character.isascii() and character.isprintable()):
        return _IN_TEXT.get(character, character)
    if math := _IN_MATH.get(character) or _greek(character):
        return rf"\ensuremath{{{math}}}"
    base, *marks = list(unicodedata.normalize("NFKD", character))
    if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return rf"\{_ACCENTS[marks[0]]}{{{base}}}"
    script = {"<sub>": "_", "<super>": "^"}.get(unicodedata.decomposition(character).split(" ")[0])
    if script and base.isascii() and base.isalnum():
        return rf"\ensuremath{{{{}}{script}{{{base}}}}}"
    return rf"\unknownchar{{{ord(character):04X}}}{{{character * character.isprintable()}}}"


def greek_name(character: str) -> str | None:
    """As TeX spells it, such as "lambda" or "Lambda"."""
    name = unicodedata.name(unicodedata.normalize("NFKC", character)[0], "")
    if not (found := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", name)):
        return None
    letter = found[2].lower().replace("lamda", "lambda")
    return letter.title() if found[1] == "CAPITAL" else letter


def _greek(character: str) -> str | None:
    if not (name := greek_name(character)):
        return None
    written = sympy.latex(sympy.Symbol(name))
    return str(written) if written.startswith("\\") or len(written) == 1 else None


def as_symbol(name: str) -> str:
    """Levels join the subscript, in upright type. A disease-free count, S_dfe, is S with a nought."""
    if name.endswith("_dfe") and name != "_dfe":
        count = as_symbol(name.removesuffix("_dfe"))
        return f"{{{count}}}^{{0}}" if "^" in count else f"{count}^{{0}}"
    head, *levels = name.split(".")
    base = "".join(
        each
        if each.isascii()
        else rf"{{{_greek(each)}}}"
        if _greek(each)
        else rf"\text{{{_character(each)}}}"
        for each in sympy.latex(sympy.Symbol(head))
    )
    # A word must not look like a product of its letters.
    base = re.sub(r"^[A-Za-z]{2,}", lambda word: rf"\mathit{{{word[0]}}}", base)
    # SymPy would take these underscores for scripts, and lose them.
    if re.search(r"^_|__|_$", head):
        base = rf"\textit{{{as_text(head)}}}"
    if not levels:
        return base
    words = ",".join(levels)
    added = rf"\{'mathrm' if re.fullmatch(r'[A-Za-z0-9,]+', words) else 'text'}{{{as_text(words)}}}"
    if own := re.fullmatch(r"(.*)_\{([^{}]+)\}", base):
        return f"{own[1]}_{{{own[2]},{added}}}"
    return f"{{{base}}}_{{{added}}}" if "_" in base else f"{base}_{{{added}}}"
