"""`import_model`, and what it returns."""

import math
import os
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import sympy

from ..files.text import read_text
from ..models.equations import equations
from ..models.transforms import in_scale
from ..scenario.model_file import FORMAT, build_model
from ..support.errors import InputError, located
from . import roles
from .choices import (
    Choices,
    remainder_notes,
    with_replacement_chosen,
    with_returns_chosen,
    with_turnover_chosen,
    with_vertical_chosen,
)
from .model_text import model_text
from .notation import listed
from .pairing import Flow, paired
from .proof import require_same_ode
from .reading.sbml import read_sbml
from .reading.text import read_equations
from .recovery import Reading, Recovered, Scales, recovered
from .request import Request, completed, named_infected
from .start import start_of, start_values
from .system import System
from .tables import Writer
from .terms import Term

_LARGEST_FILE = 20_000_000
_USUAL_DURATIONS = {"hour": 240, "day": 365, "week": 104, "month": 60}


@dataclass(frozen=True, eq=False)
class ImportedModel(Mapping[str, Any]):
    """A model that was read from equations. `Scenario` takes it as it is.

    Attributes
    ----------
    tables : dict
        Those of a model file.
    findings : tuple of str
        What looks like a slip, each with its term, its equation and any likely mend. The model
        has the equations as they were given, slips and all.
    notes : tuple of str
        The choices that the equations left open, and all else that was assumed.
    mended : tuple of str
        The slips that were mended, if you asked for that.
    equations : tuple of str
        The ODE as derived again from the transitions. It was checked to equal the source's.
    text : str
        The model file.

    Examples
    --------
    >>> sis = "S' = g*I - b*S*I/N; I' = b*S*I/N - g*I; b = 2; g = 1; S(0) = 90; I(0) = 10"
    >>> syphsim.import_model(sis, infected="I").equations
    ('dS/dt = g*I - b*S*I/N', 'dI/dt = b*S*I/N - g*I')
    """

    tables: dict[str, Any] = field(repr=False)
    findings: tuple[str, ...]
    notes: tuple[str, ...]
    mended: tuple[str, ...]
    equations: tuple[str, ...]

    @property
    def text(self) -> str:
        return model_text(self.tables)

    def __getitem__(self, key: str) -> Any:
        return self.tables[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self.tables)

    def __len__(self) -> int:
        return len(self.tables)


def import_model(
    source: str | os.PathLike[str],
    infected: str | Iterable[str] | None = None,
    parameters: Mapping[str, float | str] | None = None,
    initial: Mapping[str, float | str] | None = None,
    *,
    mend: bool = False,
    otherwise: str | Iterable[str] = (),
    apart: str | Iterable[str] = (),
    time_unit: str | None = None,
    scale: float | None = None,
) -> ImportedModel:
    """Turn a system of ODEs into transitions, and name what looks like a slip in it.

    Parameters
    ----------
    source : path or str
        A file, or the text itself: typed equations, LaTeX or SBML.
    infected : list of str, optional
        The infected compartments. By default, those that transmit and the stages that lead to them.
    parameters, initial : dict, optional
        Values and the start, as numbers or arithmetic. They take the place of the source's own.
    mend : bool
        Whether to apply the likely mend of each slip.
    otherwise : list of str, optional
        The keys of the choices that are to be made the other way. The notes give them.
    apart : list of str, optional
        Variables to leave out, because they are no people. No other equation may read them.
    time_unit : str, optional
        That of the rates. By default, the SBML's own, or else "year".
    scale : float, optional
        The people for each unit of the variables, such as 1000 for counts in thousands.

    Returns
    -------
    ImportedModel
        The model's `tables`, with the `findings` and `notes`.

    Examples
    --------
    >>> slip = "S' = g*I - b*S*I/N; I' = b*S*I/N + g*I; b = 2; g = 1; S(0) = 90; I(0) = 10"
    >>> syphsim.import_model(slip, infected="I").findings[0].endswith("change its sign.")
    True
    """
    if scale is not None and not 0 < scale < math.inf:
        raise InputError("scale should be a number above 0.")
    request = Request(
        None if infected is None else _names(infected),
        parameters or {},
        initial or {},
        mend,
        _names(otherwise),
        _names(apart),
        time_unit,
        scale,
    )
    if isinstance(source, str) and re.search(r"[=\n<]", source) and not _is_file(source):
        return _imported(source, "model", [], request)
    path, notes = Path(source), list[str]()
    text = read_text(path, notes, _LARGEST_FILE)
    with located(path):
        return _imported(text, path.name.partition(".")[0] or "model", notes, request)


def _is_file(text: str) -> bool:
    try:
        return Path(text).is_file()
    except (OSError, ValueError):
        return False


def _names(given: str | Iterable[str]) -> list[str]:
    texts = [given] if isinstance(given, str) else given
    return [name.strip() for text in texts for name in str(text).split(",") if name.strip()]


def _imported(text: str, name: str, notes: list[str], request: Request) -> ImportedModel:
    is_sbml = text.lstrip().startswith("<")
    system = read_sbml(text.lstrip()) if is_sbml else read_equations(text, request.parameters)
    time_unit = request.time_unit or system.time_unit or "year"
    if not (request.time_unit or system.time_unit):
        notes.append(
            "The source gives no unit of time, so it is taken as years. --time-unit sets it."
        )
    duration = max(_USUAL_DURATIONS.get(time_unit, 10), 1.5 * max(system.jumps, default=0))
    system, mended = completed(system, request, duration)
    scales = Scales(start_values(system), duration)
    choices = Choices(request.otherwise)
    found = recovered(system, named_infected(system, request), scales, choices)
    reading, system = found.reading, found.reading.system
    infected = reading.setting.infected
    notes += [*system.notes, *_infected_notes(system, infected, request)]

    terms, slips = reading.terms, found.slips
    if request.mend:
        for slip in slips:
            terms = slip.mend.applied_to(terms) if slip.mend else terms
        mended += [f"{slip.text} Mended: {slip.mend.text}." for slip in slips if slip.mend]
        slips = [slip for slip in slips if not slip.mend]
    pairs = paired(terms, reading.setting)
    flows = _with_totals(pairs.flows, found, notes)
    flows = with_returns_chosen(flows, infected, choices)
    flows = with_replacement_chosen(flows, reading.samples, choices)
    flows = with_vertical_chosen(with_turnover_chosen(system, flows, choices), infected, choices)
    choices.require_all_offered()

    values = {variable: scales.start[variable] for variable in system.equations}
    start = start_of(values, reading.living, request.scale)
    writer = Writer(system, reading.samples, reading.living, infected, start)
    head = {"format": FORMAT, "name": name, "title": system.title, "time_unit": time_unit}
    findings = tuple(map(str, slips))
    head |= {"duration": duration, "errata": [*mended, *findings]}
    tables = {key: value for key, value in head.items() if value} | writer.tables(flows)
    with located("the model that was read"):
        model = build_model(tables)

    given = _source_terms(reading, terms)
    require_same_ode(model, given, {x: writer.name(x) for x in given}, reading.samples, start)

    notes += [*choices.notes, *remainder_notes(pairs.flows, pairs.balanced_by_chance), *start.notes]
    notes += [
        f"In a model file, {old} means something else, so the source's is called {new}."
        for old, new in writer.renamed.items()
    ]
    notes += writer.notes
    notes += roles.repeated_classes(system, flows, infected)
    # A start in shares is held as very many people, which the source knows nothing of.
    derived = equations(in_scale(model, 1 / model.scale))
    return ImportedModel(tables, findings, tuple(notes), tuple(mended), tuple(derived))


def _source_terms(reading: Reading, mended: list[Term]) -> dict[str, list[sympy.Expr]]:
    """By variable: its terms as they were written, and what any mends add and take away."""
    equations = reading.system.equations
    given = {name: [written.value for written in equations[name]] for name in equations}
    for term in set(mended) - set(reading.terms):
        given[term.variable].append(term.value)
    for term in set(reading.terms) - set(mended):
        given[term.variable].append(-term.value)
    return given


def _infected_notes(system: System, infected: Collection[str], request: Request) -> list[str]:
    if totals := [name for name in infected if name not in system.equations]:
        raise InputError(f"infected: {listed(totals)} is a running total, and holds nobody.")
    if not infected:
        raise InputError(
            "say which compartments are infected, as in --infected E,I. They are among "
            f"{listed(list(system.equations))}."
        )
    if set(infected) >= system.equations.keys():
        raise InputError(
            "every compartment is infected, so there is nobody to infect. Give the susceptible an "
            "equation, or write them as a difference, as in (N - I)/N for 1 - I/N."
        )
    if request.infected is not None:
        return []
    return [
        f"The infected are taken to be {listed(list(infected))}, which transmit or lead to that. Any "
        "later stage is counted as uninfected, unless --infected names it with the others."
    ]


def _with_totals(flows: list[Flow], found: Recovered, notes: list[str]) -> list[Flow]:
    for name, gains in found.totals.items():
        if (tagged := roles.with_total_tagged(flows, name, gains)) is not None:
            flows = tagged
            notes.append(
                f"{name} is a running total. It is a tag, which counts its events from time 0."
            )
        else:
            notes.append(
                f"{name} is read as a running total, since nothing reads it and no equation loses what "
                "it gains. It counts no whole transitions, so it is left out."
            )
    return flows
