"""Fonts for the characters that Matplotlib's own lacks, such as Chinese."""

from collections.abc import Iterable
from functools import cache

from matplotlib import font_manager
from matplotlib.ft2font import FT2Font

_OWN = "DejaVu Sans"


def needs_another_font(text: str) -> bool:
    return any(_family_with(character) != _OWN for character in _unusual(text))


def families_for(text: str) -> list[str]:
    """Matplotlib takes each character from the first that has it."""
    found = filter(None, map(_family_with, _unusual(text)))
    return list(dict.fromkeys([_OWN, *found, "sans-serif"]))


def undrawn_in(texts: Iterable[str]) -> set[str]:
    return {one for text in texts for one in _unusual(text) if _family_with(one) is None}


def _unusual(text: str) -> list[str]:
    return [character for character in text if not character.isascii()]


@cache
def _family_with(character: str) -> str | None:
    if ord(character) in _characters_of(font_manager.findfont(_OWN)):
        return _OWN
    for path in _installed():
        if ord(character) in _characters_of(path):
            return _registered(path)
    return None


@cache
def _installed() -> list[str]:
    """Matplotlib's own list is made once, and so lacks a font that was installed since."""

    def plain_first(path: str) -> tuple[bool, str]:
        return any(word in path.lower() for word in ("bold", "italic", "light", "thin")), path

    paths = font_manager.findSystemFonts()
    # Apple's font of that name has a box for every character.
    return sorted((path for path in paths if "lastresort" not in path.lower()), key=plain_first)


@cache
def _characters_of(path: str) -> frozenset[int]:
    try:
        font = FT2Font(path)
    except (OSError, RuntimeError):
        return frozenset()
    return frozenset(font.get_charmap()) if font.scalable else frozenset()


@cache
def _registered(path: str) -> str:
    font_manager.fontManager.addfont(path)
    return FT2Font(path).family_name
