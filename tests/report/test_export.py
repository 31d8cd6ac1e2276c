import shutil
import subprocess
import sys

import libsbml
import numpy as np
import pytest

from builders import model, move
from syphsim import InputError, Scenario, export
from syphsim.scenario.model_file import bundled_models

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


def derivative_by_libsbml(text):
    document = libsbml.readSBMLFromString(text)
    document.checkConsistency()
    assert document.getNumErrors(libsbml.LIBSBML_SEV_ERROR) == 0
    read = document.getModel()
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
    if shutil.which("pdflatex"):
        body = text + "".join(export(name, "latex") for name in bundled_models())
        (tmp_path / "a.tex").write_text(
            r"\documentclass{article}\usepackage{amsmath}\begin{document}"
            + f"\n{body}\\end{{document}}"
        )
        subprocess.run(
            ["pdflatex", "-halt-on-error", "a.tex"], cwd=tmp_path, check=True, capture_output=True
        )


def test_a_missing_extra_gives_the_command_that_installs_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "libsbml", None)
    with pytest.raises(InputError, match=r'pip install "\.\[sbml\]"'):
        export("zhao")
