"""What to run after a result, as a whole command for the shell or for Python."""

import inspect
import json
import math
import shlex
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from ..scenario.scenario import Scenario

#: As the value of an option: the result's own table of draws.
OWN_DRAWS = object()

_TAKE_A_PERSON = {"calibrate", "compare", "experiment", "extinction", "simulate", "trace"}
_FLAGS = {"axes": "--axis"}


@dataclass(frozen=True)
class Origin:
    """How a command in the shell names what a result was made from. Without any, it is for Python."""

    scenario: str = ""
    settings: Sequence[str] = ()
    #: The options for a user's own agents.
    person: Sequence[str] = ()
    draws: str = ""
    #: The result's folder, if it has one.
    folder: str = ""
    #: The words after `syphsim` that made the result.
    typed: Sequence[str] = ()

    @classmethod
    def of_report(cls, scenario: Scenario | None) -> "Origin":
        """A report may be sent to someone else, who then has only its folder."""
        person = scenario.settings.person if scenario else None
        if person is None:
            return cls(".", draws=".", folder=".")
        try:
            file = Path(inspect.getfile(person.kind or object))
        except (TypeError, OSError):
            return cls()
        if not file.is_file():
            return cls()
        option = ("--person", f"{file.absolute()}:{person.required().__name__}")
        return cls(".", person=option, draws=".", folder=".")


class Written(NamedTuple):
    #: It ends in a colon.
    introduction: str
    command: str


@dataclass(frozen=True)
class NextStep:
    """Another analysis of the result's scenario."""

    #: It follows "Next, to".
    purpose: str
    analysis: str
    #: By the function's keyword. In the shell a list has commas, and a tuple is several words.
    options: Mapping[str, Any] = field(default_factory=dict)
    #: Changes to the scenario, by dotted key.
    settings: Mapping[str, Any] = field(default_factory=dict)
    #: Whether it goes on from the result itself, as from a fit's estimates.
    needs_the_result: bool = False
    #: A bundled scenario to use in place of the result's.
    scenario: str = ""

    def written(self, origin: Origin) -> Written:
        introduction = f"Next, to {self.purpose}"
        if self.scenario:
            return Written(f"{introduction}:", self._in_the_shell(Origin(self.scenario)))
        if not (origin.scenario or origin.folder):
            return Written(f"{introduction}:", self._in_python())
        if origin.folder == ".":
            return Written(f"{introduction}, run in this folder:", self._in_the_shell(origin))
        if origin.scenario and not self.needs_the_result:
            return Written(f"{introduction}:", self._in_the_shell(origin))
        folder = origin.folder or f"results/{origin.typed[0]}"
        command = self._in_the_shell(Origin(folder, person=origin.person, draws=folder))
        if origin.folder:
            return Written(f"{introduction}:", command)
        keeping = shlex.join(["syphsim", *origin.typed, "--out", folder])
        return Written(f"{introduction}, keep this result first:", f"{keeping}\n{command}")

    @property
    def _chosen_options(self) -> dict[str, Any]:
        """The level of equations is the ODE unless it is said."""
        return {
            name: value
            for name, value in self.options.items()
            if value is not None and value is not False and (name, value) != self._usual_level
        }

    @property
    def _usual_level(self) -> tuple[str, str]:
        return "level", "agents" if self.analysis == "calibrate" else "ode"

    def _in_the_shell(self, origin: Origin) -> str:
        command = ["syphsim", self.analysis.replace("_", "-"), origin.scenario]
        kept = [one for one in origin.settings if one.split("=")[0].strip() not in self.settings]
        for setting in (*kept, *(f"{key}={_word(value)}" for key, value in self.settings.items())):
            command += ["--set", setting]
        if self.analysis in _TAKE_A_PERSON:
            command += origin.person
        for name, value in self._chosen_options.items():
            flag = _FLAGS.get(name, f"--{name.replace('_', '-')}")
            command += _option_words(flag, origin.draws if value is OWN_DRAWS else value)
        return shlex.join(command)

    def _in_python(self) -> str:
        scenario = "result.scenario"
        if self.settings:
            scenario = f"syphsim.Scenario({scenario}, **{_literal(self.settings)})"
        keywords = (
            f"{name}={'result.draws' if value is OWN_DRAWS else _literal(value)}"
            for name, value in self._chosen_options.items()
        )
        return f"syphsim.{self.analysis}({', '.join([scenario, *keywords])})"


@dataclass(frozen=True)
class Again:
    """The command that made the result, with other words."""

    purpose: str
    in_python: str
    added: Sequence[str] = ()
    dropped: Sequence[str] = ()

    def written(self, origin: Origin) -> Written:
        kept = [word for word in origin.typed if word not in self.dropped]
        command = shlex.join(["syphsim", *kept, *self.added]) if kept else self.in_python
        return Written(f"Next, to {self.purpose}:", command)


def _option_words(flag: str, value: Any) -> Iterator[str]:
    if isinstance(value, Mapping):
        for name, entry in value.items():
            yield from (flag, name if entry is None else f"{name}={_word(entry)}")
        return
    yield flag
    if isinstance(value, tuple):
        yield from map(_word, value)
    elif value is not True:
        yield _word(value)


def _word(value: Any) -> str:
    if isinstance(value, list):
        return ",".join(map(_word, value))
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def _literal(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{{', '.join(f'{_literal(key)}: {_literal(one)}' for key, one in value.items())}}}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_literal, value))}]"
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False)
    return 'float("inf")' if value == math.inf else str(value)
