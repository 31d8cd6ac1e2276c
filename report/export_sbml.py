"""A model as SBML: a species for each compartment, and a reaction for each transition."""

import re
import unicodedata
from html import escape
from typing import Any

import numpy as np
import sympy
from sympy.printing.str import StrPrinter

from ..models.equations import moves
from ..models.model import Model, Transition
from ..models.programmes import unused_name
from ..support.errors import InputError, missing_extra
from .export_symbols import Symbols

_SECONDS_IN = {"day": 86_400, "week": 604_800, "month": 2_629_800, "year": 31_557_600}


def sbml(model: Model, start: np.ndarray, caveat: str) -> str:
    try:
        import libsbml
    except ImportError:
        raise missing_extra("sbml", "SBML export") from None
    document = libsbml.SBMLDocument(3, 2)
    writer = _Writer(libsbml, document.createModel(), model)
    writer.declare(start)
    if caveat:
        document.getModel().setNotes(
            f'<p xmlns="http://www.w3.org/1999/xhtml">{escape(caveat)}</p>'
        )
    writer.add_rules()
    for step in moves(model):
        writer.add_reaction(step)
    # Only errors are read, and these checks give warnings or need algebraic rules.
    for check in ("UNITS_CONSISTENCY", "OVERDETERMINED_MODEL", "MODELING_PRACTICE"):
        document.setConsistencyChecks(getattr(libsbml, f"LIBSBML_CAT_{check}"), False)
    document.checkConsistency()
    faults = [document.getError(n) for n in range(document.getNumErrors())]
    for fault in (each for each in faults if each.getSeverity() >= libsbml.LIBSBML_SEV_ERROR):
        raise InputError(f"libSBML rejects the exported model: {fault.getMessage()}")
    return str(libsbml.writeSBMLToString(document))


class _Printer(StrPrinter):
    """In the words of libSBML's parser."""

    def _print(self, expression: Any, **settings: Any) -> str:
        forms = {
            "Heaviside": "piecewise(1, ({0}) >= 0, 0)",
            "ramp": "min(max({0}, 0), 1)",
            "Abs": "abs({0})",
            "Min": "min({all})",
            "Max": "max({all})",
        }
        if (form := forms.get(type(expression).__name__)) is None:
            return str(super()._print(expression, **settings))
        parts = [self._print(each) for each in expression.args]
        return form.format(*parts, all=", ".join(parts))


class _Writer:
    def __init__(self, libsbml: Any, out: Any, model: Model) -> None:
        self._libsbml, self._out, self._model = libsbml, out, model
        # A compartment may have a parameter's name, so its symbol is a dummy.
        self._symbols = Symbols(model, lambda _: sympy.Dummy(), "N", all_factors=True)
        self._ids: dict[sympy.Symbol, str] = {}
        self._species = {self._symbols.of[name]: name for name in model.names}
        self._taken: set[str] = set()

    def declare(self, counts: np.ndarray) -> None:
        out, model, symbols, ids = self._out, self._model, self._symbols, self._ids
        species = [out.createSpecies() for _ in model.names]
        flags = {"HasOnlySubstanceUnits": True, "BoundaryCondition": False, "Constant": False}
        for element, name, start in zip(species, model.names, counts, strict=True):
            ids[symbols.of[name]] = self._add(element, name, InitialAmount=float(start), **flags)
        for name, each in model.parameters.items():
            settings = {"Value": each.value, "Constant": not each.inputs}
            settings = settings if np.isfinite(each.value) else {"Constant": False}
            ids[sympy.Symbol(name)] = self._add(out.createParameter(), name, **settings)
        if not model.groups.groupings:
            ids[symbols.living] = self._add(out.createParameter(), "N", Constant=False)
        for name, *_ in symbols.definitions:
            ids[symbols.of[name]] = self._add(out.createParameter(), name, Constant=False)
        place = self._add(
            out.createCompartment(), "population", Size=1.0, Constant=True, SpatialDimensions=3
        )
        for element in species:
            element.setCompartment(place)
        self._add(out, model.name, SubstanceUnits="item", ExtentUnits="item")
        _set_time_unit(self._libsbml, out, model.time_unit)

    def add_rules(self) -> None:
        model, symbols = self._model, self._symbols
        for name, each in model.parameters.items():
            if each.inputs:
                self._add_rule(sympy.Symbol(name), self._math(symbols.definition(name)))
        if not model.groups.groupings:
            self._add_rule(
                symbols.living,
                self._math(sympy.Add(*map(symbols.of.get, model.named(model.living)))),
            )
        # Parts come before what is made of them, for tools that take the rules in order.
        for name, terms, over in reversed(symbols.definitions):
            form = "piecewise(({0}) / ({1}), ({1}) != 0, 0)" if over else "{0}"
            math = self._math(symbols.sum(terms), symbols.product(over), form=form)
            self._add_rule(symbols.of[name], math)

    def add_reaction(self, step: Transition) -> None:
        reaction, symbols = self._out.createReaction(), self._symbols
        name = f"{step.source or 'entry'} to {step.end or 'death'}"
        self._add(reaction, name, Reversible=False)
        for end, create in (
            (step.source, reaction.createReactant),
            (step.end, reaction.createProduct),
        ):
            if end:
                reference = create()
                reference.setSpecies(self._ids[symbols.of[end]])
                reference.setStoichiometry(1)
                reference.setConstant(True)
        flow = symbols.flow(step)
        read = (self._species[each] for each in flow.free_symbols if each in self._species)
        for name in dict.fromkeys([*step.by, *sorted(read)]):
            if name not in (step.source, step.end):
                reaction.createModifier().setSpecies(self._ids[symbols.of[name]])
        reaction.createKineticLaw().setMath(self._math(flow))

    def _add_rule(self, symbol: sympy.Symbol, math: Any) -> None:
        rule = self._out.createAssignmentRule()
        rule.setVariable(self._ids[symbol])
        rule.setMath(math)

    def _add(self, element: Any, name: str, **settings: Any) -> str:
        plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
        unique = unused_name(re.sub(r"\W|^(?=\d|$)", "_", plain), self._taken)
        self._taken.add(unique)
        for key, value in ({"Id": unique, "Name": name} | settings).items():
            getattr(element, f"set{key}")(value)
        return unique

    def _math(self, *expressions: sympy.Expr, form: str = "{0}") -> Any:
        """libSBML's parser would take a parameter named pi or time for its own, so it sees stand-ins."""
        whole = sympy.Tuple(*expressions)
        used = sorted(whole.free_symbols - {self._symbols.time}, key=self._ids.__getitem__)
        stand_ins = {symbol: sympy.Symbol(f"v{n}") for n, symbol in enumerate(used)}
        digits = {each: sympy.Float(float(each), 17) for each in whole.atoms(sympy.Float)}
        time = {self._symbols.time: sympy.Symbol("time")}
        text = form.format(*map(_Printer().doprint, whole.xreplace(stand_ins | digits | time)))
        text = re.sub(r"\bE\b", "exponentiale", text.replace("**", "^").replace("log(", "ln("))
        tree = self._libsbml.parseL3Formula(text)
        _rename(tree, {new.name: self._ids[symbol] for symbol, new in stand_ins.items()})
        return tree


def _set_time_unit(libsbml: Any, out: Any, unit: str) -> None:
    if (name := unit.removesuffix("s")) in _SECONDS_IN:
        definition = out.createUnitDefinition()
        definition.setId(name)
        seconds = definition.createUnit()
        seconds.initDefaults()
        seconds.setKind(libsbml.UNIT_KIND_SECOND)
        seconds.setMultiplier(_SECONDS_IN[name])
        out.setTimeUnits(name)


def _rename(tree: Any, names: dict[str, str]) -> None:
    if tree.isName() and tree.getName() in names:
        tree.setName(names[tree.getName()])
    for child in range(tree.getNumChildren()):
        _rename(tree.getChild(child), names)
