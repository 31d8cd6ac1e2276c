"""A model in other tools' formats: SBML and LaTeX."""

import re
import unicodedata
from typing import Any

import sympy

from ..models.model import Model, Transition
from ..models.programmes import unused_name
from ..ode.formula import r0_formula, symbolic, symbolic_rate
from ..scenario.scenario import ScenarioLike, as_scenario
from ..support.errors import InputError, missing_extra, unknown_name

FORMATS = ("sbml", "latex")

_SECONDS_IN = {"day": 86_400, "week": 604_800, "month": 2_629_800, "year": 31_557_600}
_TEX_ESCAPES = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}


def export(scenario: ScenarioLike, format: str = "sbml") -> str:
    """Write the scenario's well-mixed model at time 0, with its parameters and start.

    Parameters
    ----------
    scenario : Scenario, path, name or dict
        The scenario, or anything that `Scenario` takes.
    format : {"sbml", "latex"}
        SBML needs the `sbml` extra.

    Returns
    -------
    str
        The text of the file.

    Examples
    --------
    >>> "align*" in syphsim.export("andrawus", "latex")
    True
    """
    if format not in FORMATS:
        raise unknown_name("format", format, FORMATS)
    model = as_scenario(scenario).model
    return _sbml(model) if format == "sbml" else _latex(model)


def _flow(step: Transition, counts: dict[str, Any], living: Any) -> sympy.Expr:
    flow = symbolic_rate(step) * (counts[step.source] if step.source else 1)
    if step.by:
        flow *= sympy.Add(*(symbolic(weight) * counts[name] for name, weight in step.by.items()))
    return flow / living if step.is_contact and not step.mass_action else flow


def _moves(model: Model) -> list[Transition]:
    return [step for step in model.transitions if step.is_running and step.source != step.target]


def _latex(model: Model) -> str:
    counts = {name: sympy.Symbol(name) for name in model.names}
    living = sympy.Symbol(unused_name("N", [*model.names, *model.parameters]).replace("_", "'"))
    equations = []
    for name in model.names:
        terms = [
            sign + _bracketed(_flow(step, counts, living))
            for sign, end in ((" + ", "target"), (" - ", "source"))
            for step in _moves(model)
            if getattr(step, end) == name
        ]
        # Three terms fit on a line.
        lines = r" \\" + "\n" + r"  &\quad"
        right = lines.join(
            "".join(terms[at : at + 3]) for at in range(0, len(terms), 3)
        ).removeprefix(" + ")
        equations.append(rf"\frac{{d{sympy.latex(counts[name])}}}{{dt}} &= {right or 0}")
    equations.append(f"{sympy.latex(living)} &= {' + '.join(map(sympy.latex, counts.values()))}")
    parts = [f"% {_text(model.name)}, from syphsim. It needs \\usepackage{{amsmath}}."]
    parts += [r"\begin{align*}", (r" \\" + "\n").join(equations), r"\end{align*}"]
    if (formula := r0_formula(model)) and formula.constants.keys() <= formula.definitions.keys():
        parts.append(rf"\[ \mathcal{{R}}_0 = {formula.latex} \]")
    parts += [r"\begin{tabular}{lrp{0.6\linewidth}}", r"Parameter & Value & Meaning \\ \hline"]
    for name, each in model.parameters.items():
        value = re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", f"{each.value:.10g}")
        parts.append(
            rf"${sympy.latex(sympy.Symbol(name))}$ & ${value}$ & {_text(each.description)} \\"
        )
    return "\n".join([*parts, r"\end{tabular}", ""])


def _bracketed(term: sympy.Expr) -> str:
    return (
        rf"\left({sympy.latex(term)}\right)"
        if term.is_Add or term.could_extract_minus_sign()
        else sympy.latex(term)
    )


def _text(text: str) -> str:
    return re.sub(
        r"[\\~^&%$#_{}]",
        lambda found: _TEX_ESCAPES.get(found[0], "\\" + found[0]),
        " ".join(text.split()),
    )


def _sbml(model: Model) -> str:
    try:
        import libsbml
    except ImportError:
        raise missing_extra("sbml", "SBML export") from None
    document = libsbml.SBMLDocument(3, 2)
    out = document.createModel()
    taken: list[str] = []

    def add(element: Any, name: str, **settings: Any) -> str:
        plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
        taken.append(unused_name(re.sub(r"\W|^(?=\d|$)", "_", plain), taken))
        for key, value in ({"Id": taken[-1], "Name": name} | settings).items():
            getattr(element, f"set{key}")(value)
        return taken[-1]

    # libSBML's parser would take a parameter named pi or time for its own, so it sees stand-ins.
    ids: dict[sympy.Symbol, str] = {}
    counts = {name: sympy.Dummy() for name in model.names}
    species = [out.createSpecies() for _ in model.names]
    flags = {"HasOnlySubstanceUnits": True, "BoundaryCondition": False, "Constant": False}
    for element, name, start in zip(species, model.names, model.initial, strict=True):
        ids[counts[name]] = add(element, name, InitialAmount=float(start), **flags)
    for name, value in model.values.items():
        ids[sympy.Symbol(name)] = add(out.createParameter(), name, Value=value, Constant=True)
    living = sympy.Dummy()
    ids[living] = add(out.createParameter(), "N", Constant=False)
    place = add(out.createCompartment(), "population", Size=1.0, Constant=True, SpatialDimensions=3)
    for element in species:
        element.setCompartment(place)
    add(out, model.name, SubstanceUnits="item", ExtentUnits="item")
    _set_time_unit(libsbml, out, model.time_unit)

    def math(expression: sympy.Expr) -> Any:
        stand_ins = {
            symbol: sympy.Symbol(f"v{n}") for n, symbol in enumerate(expression.free_symbols)
        }
        digits = {each: sympy.Float(float(each), 17) for each in expression.atoms(sympy.Float)}
        text = (
            str(expression.xreplace(stand_ins | digits)).replace("**", "^").replace("log(", "ln(")
        )
        tree = libsbml.parseL3Formula(re.sub(r"\bE\b", "exponentiale", text))
        _rename(tree, {str(stand_in): ids[symbol] for symbol, stand_in in stand_ins.items()})
        return tree

    rule = out.createAssignmentRule()
    rule.setVariable(ids[living])
    rule.setMath(math(sympy.Add(*counts.values())))
    for step in _moves(model):
        reaction = out.createReaction()
        add(reaction, f"{step.source or 'entry'} to {step.target or 'death'}", Reversible=False)
        for end, create in (
            (step.source, reaction.createReactant),
            (step.target, reaction.createProduct),
        ):
            if end:
                reference = create()
                reference.setSpecies(ids[counts[end]])
                reference.setStoichiometry(1)
                reference.setConstant(True)
        for name in (each for each in step.by if each not in (step.source, step.target)):
            reaction.createModifier().setSpecies(ids[counts[name]])
        reaction.createKineticLaw().setMath(math(_flow(step, counts, living)))
    document.checkConsistency()
    faults = [document.getError(n) for n in range(document.getNumErrors())]
    for fault in (each for each in faults if each.getSeverity() >= libsbml.LIBSBML_SEV_ERROR):
        raise InputError(f"libSBML rejects the exported model: {fault.getMessage()}")
    return str(libsbml.writeSBMLToString(document))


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
    if tree.isName():
        tree.setName(names[tree.getName()])
    for child in range(tree.getNumChildren()):
        _rename(tree.getChild(child), names)
