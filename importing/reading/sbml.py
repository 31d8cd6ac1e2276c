"""SBML, by libSBML. Each species is counted by its amount."""

import re
from typing import Any

import sympy

from ...support.errors import InputError, located, missing_extra
from ..notation import as_signed
from ..samples import Values
from ..system import TIME, System, Written, exact
from .sbml_events import Event, add_timed_changes
from .sbml_math import MathReader, finite

_UNITS = {3_600: "hour", 86_400: "day", 604_800: "week", 2_629_800: "month", 31_557_600: "year"}


def read_sbml(text: str) -> System:
    try:
        import libsbml
    except ImportError:
        raise missing_extra("sbml", "SBML import") from None
    document = libsbml.readSBMLFromString(text)
    for number in range(document.getNumErrors()):
        fault = document.getError(number)
        is_about_a_drawing = re.search(r"'(layout|render)", fault.getMessage())
        if fault.getSeverity() >= libsbml.LIBSBML_SEV_ERROR and not is_about_a_drawing:
            reason = " ".join(fault.getMessage().split())[:300]
            raise InputError(f"line {fault.getLine()}, column {fault.getColumn()}: {reason}")
    if document.getModel() is None:
        raise InputError("the SBML holds no model.")
    _refuse_what_is_no_ode(document)
    return _Reader(libsbml, document.getModel()).system()


def _refuse_what_is_no_ode(document: Any) -> None:
    model = document.getModel()
    for number in range(document.getNumPlugins()):
        package = document.getPlugin(number).getPackageName()
        if package in ("comp", "fbc", "qual", "multi", "arrays", "spatial", "distrib"):
            raise InputError(f"it uses SBML's package {package}. Save it as plain SBML first.")
    if any(rule.isAlgebraic() for rule in model.getListOfRules()):
        raise InputError("it has an algebraic rule. Solve that for one variable first.")
    if any(x.isSetFast() and x.getFast() for x in model.getListOfReactions()):
        raise InputError("it has a reaction that is marked as fast, which has no rate.")
    if any(x.isSetConversionFactor() for x in (model, *model.getListOfSpecies())):
        raise InputError("it has a conversion factor, so its reactions do not move whole people.")


class _Reader:
    def __init__(self, libsbml: Any, model: Any) -> None:
        self._libsbml, self._model = libsbml, model
        self._math = MathReader(libsbml, model)
        self._system = System(title=model.getName(), is_sbml=True)
        #: What an identifier stands for in a formula, where that is not its own symbol.
        self._meanings: dict[str, sympy.Expr] = {}
        #: By species: its amount, for each unit of what its identifier stands for.
        self._volumes: dict[str, sympy.Expr] = {}

    def system(self) -> System:
        system = self._system
        self._read_species()
        self._read_parameters()
        self._read_reactions()
        self._read_rules()
        self._read_initial_assignments()
        for name in system.equations:
            if name in system.definitions:
                system.start[name] = system.definitions.pop(name)
        self._hold_the_unchanging()
        add_timed_changes(system, [self._event(x) for x in self._model.getListOfEvents()])
        system.time_unit = self._time_unit()
        return system

    def _read(self, node: Any) -> sympy.Expr:
        return self._math.read(node, self._meanings)

    def _read_species(self) -> None:
        model, system = self._model, self._system
        for place in model.getListOfCompartments():
            if model.getRule(place.getId()) or model.getInitialAssignment(place.getId()):
                raise InputError(
                    f"the size of the SBML compartment {place.getId()} is no plain number."
                )
            self._meanings[place.getId()] = finite(place.getSize() if place.isSetSize() else 1)
        for species in model.getListOfSpecies():
            name = species.getId()
            size = self._meanings.get(species.getCompartment(), sympy.Integer(1))
            self._volumes[name] = sympy.Integer(1) if species.getHasOnlySubstanceUnits() else size
            self._meanings[name] = sympy.Symbol(name) / self._volumes[name]
            self._describe(species)
            with located(f"the species {name}"):
                if species.isSetInitialAmount():
                    system.definitions[name] = finite(species.getInitialAmount())
                elif species.isSetInitialConcentration():
                    system.definitions[name] = finite(species.getInitialConcentration()) * size
            if not (species.getConstant() or species.getBoundaryCondition() or model.getRule(name)):
                system.equations[name] = []
        if any(volume != 1 for volume in self._volumes.values()):
            system.notes.append("People are the species' amounts, and not their concentrations.")

    def _describe(self, element: Any) -> None:
        if element.getName() not in ("", element.getId()):
            self._system.descriptions[element.getId()] = element.getName()

    def _read_parameters(self) -> None:
        for parameter in self._model.getListOfParameters():
            self._describe(parameter)
            if parameter.isSetValue() and abs(parameter.getValue()) < float("inf"):
                self._system.definitions[parameter.getId()] = exact(parameter.getValue())
        # COPASI refers to a value through a second parameter that is set to the first.
        for assignment in self._model.getListOfInitialAssignments():
            name, node = assignment.getSymbol(), assignment.getMath()
            if node is not None and node.isName() and name.startswith("ModelValue_"):
                if self._is_constant(name) and self._is_constant(node.getName()):
                    self._meanings[name] = sympy.Symbol(node.getName())

    def _is_constant(self, name: str) -> bool:
        model = self._model
        is_set = any(event.getEventAssignment(name) for event in model.getListOfEvents())
        return bool(model.getParameter(name)) and not (model.getRule(name) or is_set)

    def _read_reactions(self) -> None:
        system = self._system
        for reaction in self._model.getListOfReactions():
            name = reaction.getId()
            with located(f"the reaction {name} (line {reaction.getLine()})"):
                rate = system.definitions[name] = self._rate(reaction)
                for species, change in self._changes(reaction).items():
                    if change != 0 and species in system.equations:
                        text = f"{as_signed(change * rate)}, of the reaction {name}"
                        system.equations[species].append(Written(change * rate, text, name))

    def _rate(self, reaction: Any) -> sympy.Expr:
        law, system = reaction.getKineticLaw(), self._system
        if law is None:
            raise InputError("it has no rate.")
        meanings = dict(self._meanings)
        for number in range(law.getNumParameters()):
            local = law.getParameter(number)
            name = system.unused_name(f"{local.getId()}_{reaction.getId()}")
            system.definitions[name] = finite(local.getValue())
            meanings[local.getId()] = sympy.Symbol(name)
        return self._math.read(law.getMath(), meanings)

    def _changes(self, reaction: Any) -> dict[str, sympy.Expr]:
        changes: dict[str, sympy.Expr] = {}
        for sign, references in (
            (-1, reaction.getListOfReactants()),
            (1, reaction.getListOfProducts()),
        ):
            for reference in references:
                own = reference.getId()
                if own and (self._model.getRule(own) or self._model.getInitialAssignment(own)):
                    amount = sympy.Symbol(own)
                elif reference.isSetStoichiometryMath():
                    amount = self._read(reference.getStoichiometryMath().getMath())
                else:
                    amount = finite(reference.getStoichiometry())
                species = reference.getSpecies()
                changes[species] = changes.get(species, 0) + sign * amount
        return changes

    def _read_rules(self) -> None:
        system = self._system
        for rule in self._model.getListOfRules():
            name = rule.getVariable()
            try:
                with located(f"the rule for {name} (line {rule.getLine()})"):
                    value = self._read(rule.getMath()) * self._volumes.get(name, 1)
            except InputError as fault:
                if rule.isRate():
                    raise
                system.faults[name] = str(fault)
                system.definitions.pop(name, None)
                continue
            if rule.isRate():
                terms = [term for term in sympy.Add.make_args(value) if term != 0]
                system.equations[name] = [Written(term, as_signed(term)) for term in terms]
            else:
                system.definitions[name] = value

    def _read_initial_assignments(self) -> None:
        """One that reads only constants stays a formula. Any other becomes its value at time 0."""
        system, formulas = self._system, {}
        for assignment in self._model.getListOfInitialAssignments():
            name = assignment.getSymbol()
            with located(f"the start of {name} (line {assignment.getLine()})"):
                formulas[name] = self._read(assignment.getMath()) * self._volumes.get(name, 1)
        system.definitions |= formulas
        at_start = Values(dict(system.definitions), {TIME: 0.0})
        for name, formula in formulas.items():
            if formula.has(TIME) or not all(map(self._is_constant, system.read_by([formula]))):
                with located(f"the start of {name}"):
                    try:
                        system.definitions[name] = finite(float(at_start(formula)))
                    except (KeyError, RecursionError):
                        raise InputError("it needs a value that is not given.") from None

    def _hold_the_unchanging(self) -> None:
        """A species that nothing changes is a parameter, unless a sum counts it among the people."""
        system = self._system
        summed = {
            part.name
            for value in system.definitions.values()
            if value.is_Add and all(x.is_Symbol and x.name in system.equations for x in value.args)
            for part in value.args
        }
        for name in [name for name, terms in system.equations.items() if not terms]:
            if name not in summed:
                del system.equations[name]
                if name in system.start:
                    system.definitions[name] = system.start.pop(name)
                system.notes.append(f"Nothing changes {name}, so it is not taken for people.")
        if not system.equations:
            raise InputError("it has no reaction or rate rule that changes anything.")

    def _event(self, event: Any) -> Event:
        name = f"{event.getName() or event.getId()} (line {event.getLine()})".strip()
        targets = {x.getVariable(): x.getMath() for x in event.getListOfEventAssignments()}
        nothing = sympy.Integer(0)
        try:
            if (trigger := event.getTrigger()) is None:
                raise InputError("it has no trigger.")
            return Event(
                name,
                MathReader(self._libsbml, self._model, True).read(
                    trigger.getMath(), self._meanings
                ),
                self._read(event.getDelay().getMath()) if event.isSetDelay() else nothing,
                trigger.getInitialValue(),
                {x: self._read(math) * self._volumes.get(x, 1) for x, math in targets.items()},
            )
        except InputError as fault:
            return Event(name, nothing, nothing, False, dict.fromkeys(targets, nothing), str(fault))

    def _time_unit(self) -> str | None:
        """Seconds are SBML's default, and so say nothing."""
        definition = self._model.getUnitDefinition(self._model.getTimeUnits() or "time")
        if definition is None or definition.getNumUnits() != 1:
            return None
        unit = definition.getUnit(0)
        seconds = unit.getMultiplier() * 10.0 ** unit.getScale()
        return next((name for x, name in _UNITS.items() if abs(seconds / x - 1) < 0.02), None)
