import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import libsbml
import numpy as np
import pytest

from builders import model, move
from syphsim import InputError, Scenario, export, solve
from syphsim.models.equations import equations
from syphsim.scenario.model_file import bundled_models

CASES = Path(__file__).parents[1] / "cases" / "files"
AWKWARD = model(
    "time N* é*",
    [
        move(
            "time", "N", "lambda * exp(-pi) * log(10) / exp(1)", by={"N": "2^pi", "é": "sqrt(N_)"}
        ),
        move("N", "é", "time"),
    ],
    {"time": 90, "N": 7, "é": 3},
    **{"lambda": 2, "pi": 0.5, "time": 3, "N_": 4},
)

STEPS = [
    move("S", "I", "b * c", by={"I": "w", "A.f": 0.5}),
    move("S", "A", "b", by={"A": 1}),
    move("I", "S", "g"),
    move("A.m", "S.L", "g / (1 + c)"),
    move(None, "S", "7 * b"),
    move(None, "S.H", "0.1", by={"S.f": 1, "A": "w"}),
    move("*", None, "0.2"),
]
START = {
    "S": {"f": {"H": 30, "L": 400}, "m": {"H": 50, "L": 300}},
    "I": {"f": {"H": 9, "L": 4}, "m": {"H": 2, "L": 21}},
    "A": {"f": {"H": 3, "L": 8}, "m": {"H": 5, "L": 1}},
}
MATRIX = {"H": {"H": "eps", "L": "1 - eps"}, "L": {"L": 1}}


def grouped(mixing, steps=STEPS, start=START):
    values = {"b": {"f": 0.6, "m": 0.4}, "c": {"H": 12, "L": 2}, "w": {"H": 2, "L": 1}, "eps": 0.3}
    values |= {"months": {"f": 5, "m": 2}, "g": "12 / months"}
    groups = {"sex": ["f", "m"], "risk": ["H", "L"]}
    return {
        "model": model("S I* A*", steps, start, **values) | {"groups": groups, "mixing": mixing}
    }


FULL = {"activity": "c", "across": "sex", "within": {"risk": "eps"}}
MASS_ACTION = [step | {"incidence": "mass-action"} for step in STEPS[:2]] + STEPS[2:]
GROUPED = [
    *map(grouped, [{}, {"activity": "c"}, {"within": {"risk": "eps", "sex": 0.1}}]),
    *map(grouped, [{"across": "sex"}, {"matrix": MATRIX, "activity": "b"}, FULL]),
    grouped({}, MASS_ACTION),
    grouped({"across": "sex", "matrix": {"H": {"H": 3, "L": "eps"}, "L": {"H": 2}}}, MASS_ACTION),
    grouped(FULL, start={"S": {"f": {"H": 5, "L": 9}, "m": {"L": 8}}, "I": {"m": {"L": 3}}}),
    grouped(FULL) | {"parameters": {"c": 0.5, "months": 2, "g": 3, "c.H": 0}},
    grouped(FULL) | {"population": 5000, "erlang": {"I": 2}, "education": {"rate": 1}},
]


def derivative_by_libsbml(text, **changed):
    document = libsbml.readSBMLFromString(text)
    document.checkConsistency()
    assert document.getNumErrors(libsbml.LIBSBML_SEV_ERROR) == 0
    read = document.getModel()
    for name, value in changed.items():
        read.getParameter(name).setValue(value)
    change = {each.getId(): 0.0 for each in read.getListOfSpecies()}
    libsbml.SBMLTransforms.clearComponentValues()
    for reaction in read.getListOfReactions():
        flow = libsbml.SBMLTransforms.evaluateASTNode(reaction.getKineticLaw().getMath(), read)
        for sign, ends in ((-1, reaction.getListOfReactants()), (1, reaction.getListOfProducts())):
            for end in ends:
                change[end.getSpecies()] += sign * flow
    return list(change.values())


@pytest.mark.parametrize(
    "scenario",
    [
        *bundled_models(),
        *GROUPED,
        {"model": AWKWARD},
        {
            "model": "zhao",
            "population": 1000,
            "erlang": {"I": 2},
            "education": {"rate": 1},
            "screening": {"rate": 1},
        },
    ],
)
def test_libsbml_accepts_the_model_and_computes_the_same_equations(scenario):
    disease = Scenario(scenario).model
    expected = disease.rates.derivative(np.array(disease.initial, dtype=float))
    assert derivative_by_libsbml(export(scenario)) == pytest.approx(expected, rel=1e-10)


def test_the_exports_carry_a_rate_that_varies():
    rate = "b * min(1, 2 * abs(cos(t))) * step(t + 1) / (1 + I / N)"
    series = {"times": [-1, 3], "values": [2, 6]}
    written = model("S I*", [move("S", "I", rate, by={"I": 1})], {"S": 75, "I": 25}, b=series)
    flow = 3 / 1.25 * 75 * 0.25
    assert derivative_by_libsbml(export({"model": written})) == pytest.approx([-flow, flow])
    text = export({"model": written}, "latex")
    assert r"\cos" in text and r"\min" in text and "b_at_3" not in text


def test_sbml_has_the_equations_of_a_core_group_as_written_by_hand():
    anyone = (31.4 * 100 + 1.4 * 100) / (31.4 * 2000 + 1.4 * 98_000)
    high = 0.75 * 31.4 * 1900 * (0.4 * 100 / 2000 + 0.6 * anyone) - 6 * 100
    low = 0.75 * 1.4 * 97_900 * (0.4 * 100 / 98_000 + 0.6 * anyone) - 6 * 100
    change = derivative_by_libsbml(export("vynnycky"), eps=0.4)
    assert change == pytest.approx([-high, high, -low, low], rel=1e-12)


def test_a_factor_or_the_source_of_a_derived_parameter_acts_when_changed_in_sbml():
    disease = Scenario(grouped(FULL), parameters={"months.f": 1, "months": 3, "c": 2}).model
    change = derivative_by_libsbml(export(grouped(FULL)), months_f=1, months=3, c=2)
    assert change == pytest.approx(disease.rates.derivative(np.array(disease.initial, float)))


@pytest.mark.parametrize("scenario", GROUPED)
def test_the_equations_as_text_compute_the_same(scenario):
    disease = Scenario(scenario).model
    known = disease.values | dict(zip(disease.names, disease.initial, strict=True))
    lines = dict(line.split(" = ") for line in equations(disease))

    def value(name):
        if name in known:
            return known[name]
        text = re.sub(r"(?<![\w.])[A-Za-z][\w.]*", lambda x: f"({value(x[0])})", lines[name])
        try:
            return eval(text)
        except ZeroDivisionError:  # An empty pool.
            return 0

    expected = disease.rates.derivative(np.array(disease.initial, dtype=float))
    assert [value(f"d{name}/dt") for name in disease.names] == pytest.approx(expected, abs=1e-3)


def test_latex_writes_levels_as_subscripts():
    text = export("vynnycky", "latex").replace(r"\mathrm", "")
    assert r"\frac{dI_{{H}}}{dt} &= F_{{H}} S_{{H}} b c_{{H}} - I_{{H}} g" in text
    assert r"Q &= \frac{I_{{H}} c_{{H}} + I_{{L}} c_{{L}}}{A}" in text
    assert "c.H" not in text
    text = export(grouped(FULL) | {"parameters": {"months": 2}}, "latex").replace(r"\mathrm", "")
    assert r"g_{{f}} &= \frac{12.0}{\mathit{months} \mathit{months}_{{f}}}" in text
    assert not re.search(r"_\{(?:[^{}]|\{[^{}]*\})*\}_", text), "TeX refuses a double subscript"


def test_latex_has_the_equations_and_keeps_text_as_text(tmp_path):
    assert (
        r"\frac{dS}{dt} &= \Lambda - \frac{S \beta \left(I_{p} + I_{s} \theta_{1}\right)}{N} - S \mu"
        in export("andrawus", "latex")
    )
    disease = model(
        "S", [move("S", None, "mu")], {"S": 1}, mu={"value": 1e-7, "description": r"5% \input{x}"}
    )
    text = export({"model": disease}, "latex")
    assert r"$1 \times 10^{-7}$ & 5\% \textbackslash{}input\{x\}" in text


def odd(names, description="", rate="1"):
    steps = [move("S", "I", f"{each} * {rate}", by={"I": 1}) for each in names]
    values = {each: {"value": 1, "description": description} for each in names}
    return {"model": model("S I*", [*steps, move("I", "S", 1)], {"S": 9, "I": 1}, **values)}


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="it needs pdflatex")
@pytest.mark.filterwarnings("ignore:The export leaves out")
def test_the_latex_compiles_and_fits_the_page(tmp_path):
    many = [f"rate_{n}" for n in range(25)]
    text = (
        "a < b > c ≥ d ± 5 µg, für São Paulo, ąð 梅毒 сифилис 😀 x² \\ ~ ^ https://" + "long" * 30
    )
    scenarios = [
        *bundled_models(),
        *GROUPED[::3],
        {"model": AWKWARD},
        CASES / "greek_names.toml",
        odd(
            ["β", "beta", "β_1", "Ωmega", "частота", "率", "_a", "a__b", "b_", "größe", "x" * 90],
            text,
        ),
        odd(many, "words " * 40, f"exp(-({' + '.join(many)})) / sqrt({' * '.join(many)})"),
    ]
    body = "\n".join(export(each, "latex") for each in scenarios)
    document = (
        rf"\documentclass{{article}}\usepackage{{amsmath}}\begin{{document}}{body}\end{{document}}"
    )
    (tmp_path / "a.tex").write_text(document, encoding="utf-8")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "a.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-1500:]
    assert not re.findall(
        r"Overfull.*|Missing character.*", (tmp_path / "a.log").read_text("latin-1")
    )
    assert r"a \textless{} b \textgreater{} c \ensuremath{\geq} d" in body


def test_an_independent_simulator_runs_a_grouped_model_with_varying_rates_as_solve_does():
    import roadrunner

    steps = [move("I", "S", "2 / (1 + I / 100) * (1 + step(t - 1))"), *STEPS]
    varying = {"b.f": "0.6 * (1 + 0.5 * sin(2 * pi * t))", "eps": 0.4}
    varying["months.m"] = {"times": [0, 1, 3], "values": [2, 6, 1]}
    imports = [{"compartment": "I", "time": 0, "count": 40}]
    scenario = Scenario(
        grouped(FULL, steps), parameters=varying, imports=imports, run={"duration": 4}
    )
    runner = roadrunner.RoadRunner(export(scenario))
    runner.integrator.relative_tolerance, runner.integrator.maximum_time_step = 1e-10, 0.01
    for group, counts in solve(scenario).by_group.items():
        runner.resetAll()
        names = [f"{each}.{group}".replace(".", "_") for each in counts]
        assert runner.simulate(0, 4, 101, names) == pytest.approx(counts.to_numpy(), rel=1e-6)


def test_an_export_starts_as_the_scenario_does_or_says_how_it_differs():
    document = libsbml.readSBMLFromString(export(CASES / "imports_at_zero.toml"))
    assert document.getModel().getSpecies("I_p").getInitialAmount() == 582
    later = Scenario("andrawus", changes=[{"time": 2, "parameters": {"beta": 1}}])
    for kind in ("sbml", "latex"):
        with pytest.warns(UserWarning, match="from time 2 on"):
            assert "from time 2 on" in export(later, kind)


@pytest.mark.slow
def test_an_export_is_utf_8_whatever_the_console():
    start = [sys.executable, "-c", "from syphsim.app.cli import main; main()"]
    console = os.environ | {"PYTHONIOENCODING": "cp1252"}
    written = subprocess.check_output([*start, "export", CASES / "greek_names.toml"], env=console)
    assert {"β", "sífilis"} <= {each.get("name") for each in ElementTree.fromstring(written).iter()}


def test_a_missing_extra_gives_the_command_that_installs_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "libsbml", None)
    with pytest.raises(InputError, match=r'pip install "\.\[sbml\]"'):
        export("zhao")
