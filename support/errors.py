"""The errors that a user can cause, and help with wording them."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

_MOST_NAMES_LISTED = 25


class InputError(ValueError):
    """Something that the user gave cannot be used. The message says where, why and the cure.

    Examples
    --------
    >>> try:
    ...     syphsim.Scenario("andrawus", parameters={"bta": 8})
    ... except syphsim.InputError as error:
    ...     print("Did you mean 'beta'?" in str(error))
    True
    """


class AgentError(RuntimeError):
    """A user's own agent failed. The message holds their part of the traceback."""


def unknown_name(what: str, name: object, valid: Iterable[object]) -> InputError:
    """An error for a name that is not among ``valid``, with the nearest one that is."""
    names = [str(each) for each in valid]
    message = f"unknown {what} {str(name)!r}."
    by_lower_case = {each.lower(): each for each in reversed(names)}
    listed = len(names) <= _MOST_NAMES_LISTED
    nearest = get_close_matches(str(name).lower(), by_lower_case, 1, 0.5 if listed else 0.0)
    if nearest:
        message += f" Did you mean {by_lower_case[nearest[0]]!r}?"
    if listed:
        message += f" Valid names: {', '.join(names) or 'none'}."
    return InputError(message)


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put ``place`` (a file, a section, a key) in front of any input error raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def missing_extra(extra: str, feature: str) -> InputError:
    return InputError(
        f'{feature} needs the {extra} extra. In a clone of syphsim, run: pip install ".[{extra}]"'
    )
