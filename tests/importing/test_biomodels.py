"""Public SBML files against libRoadRunner. They are not part of the project, so these skip without them."""

import numpy as np
import pytest

import syphsim
from builders import SHARED

roadrunner = pytest.importorskip("roadrunner")

FILES = sorted((SHARED / "biomodels").glob("*.xml"))
REFUSED = {
    "0715": "M cannot be people",
    "0964": "Pathogen_0 cannot be people",
    "0851": "V_e is a running total",
    "0981": "Total_reported_cases is a running total",
}


def worst_gap(path, imported):
    """Of any compartment, as a share of its own peak."""
    scenario = syphsim.Scenario(imported)
    model = scenario.model
    if model.usual_population:
        scenario = syphsim.Scenario(imported, population=10**9)
    solution = syphsim.solve(scenario).to_pandas()
    counts = solution.pivot(index="time", columns="compartment", values="count")
    runner = roadrunner.RoadRunner(str(path))
    runner.integrator.relative_tolerance = 1e-11
    runner.integrator.absolute_tolerance = 1e-15
    names = list(model.names)
    runner.timeCourseSelections = [name.removesuffix("_own") for name in names]
    expected = np.array(runner.simulate(0, scenario.duration, len(counts)))
    expected -= expected[0] * ~model.living
    people_per_unit = imported["parameters"].get("people_per_unit", 1) * scenario.model.scale
    gaps = np.abs(counts[names].to_numpy() / people_per_unit - expected).max(axis=0)
    return (gaps / np.maximum(np.abs(expected).max(axis=0), 1e-300)).max()


@pytest.mark.slow
@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem[-4:])
def test_a_public_model_matches_roadrunner_or_is_refused_with_its_reason(path):
    if reason := REFUSED.get(path.stem[-4:]):
        with pytest.raises(syphsim.InputError, match=reason):
            syphsim.import_model(path)
        return
    imported = syphsim.import_model(path)
    if worst_gap(path, imported) >= 1e-4:
        assert any("to whole people" in note for note in imported.notes)
        scale = 10 ** int(np.log10(0.99e11 / sum(imported["initial"].values())))
        assert worst_gap(path, syphsim.import_model(path, scale=scale)) < 1e-4
