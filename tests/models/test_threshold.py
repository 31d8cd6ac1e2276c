import math

import numpy as np
import pytest

from builders import model, move, sir
from syphsim import Scenario
from syphsim.models.carriers import carriers, infectious
from syphsim.models.disease_free import disease_free
from syphsim.models.threshold import reproduction_number

STRONGER = {"k": 0.9, "beta": 0.9, "sigma_2": 0.9, "psi": 0.9, "xi": 0.9, "sigma_1": 0.5}


def r0(source, **changes):
    return reproduction_number(Scenario({"model": source}, **changes).model)


# From separately written equations of each paper.
@pytest.mark.parametrize(
    ("name", "parameters", "value"),
    [
        ("andrawus", {}, 2.181799),
        ("andrawus", {"r_1": 0, "r_2": 0}, 5.437157),
        ("andrawus", {"r_1": 5, "r_2": 5}, 1.264045),
        ("andrawus", {"r_1": 10, "r_2": 10}, 0.660078),
        ("andrawus", {"beta": 2, "alpha_1": 3}, 0.727266),
        ("bulus", {}, 0.363376),
        ("bulus", STRONGER, 0.109898),
        ("michael", {}, 0.656324),
        ("mbachu", {}, 1.208867),
        ("mbachu-printed", {}, 1.850638),
        ("zhao", {}, 1.054826),
        ("zhao-printed", {}, 421.930),
    ],
)
@pytest.mark.parametrize("population", [None, 5000])
def test_r0_of_the_papers_at_any_size(name, parameters, value, population):
    assert r0(name, parameters=parameters, population=population) == pytest.approx(value, rel=1e-5)


def test_r0_counts_the_recovered_as_never_infected():
    assert r0(sir(1000, 10, 3), initial={"I": 10, "R": 500}) == pytest.approx(3)


def test_r0_of_two_closed_groups_is_the_geometric_mean_of_the_cross_terms():
    steps = [
        move("Sf", "If", 8, by={"Im": 1}),
        move("Sm", "Im", 2, by={"If": 1}),
        move("If", "Sf", 1),
        move("Im", "Sm", 3),
    ]
    disease = model("Sf If* Sm Im*", steps, {"Sf": 290, "If": 10, "Sm": 700})
    assert r0(disease) == pytest.approx(math.sqrt(8 * 0.3 / 3 * 2 * 0.7 / 1))


def test_r0_in_a_growing_population_uses_its_stable_shares():
    steps = [
        move(None, "S", 0.3, by={"S": 1, "V": 1}),
        move("S", "V", 0.6),
        move("S", "I", 9, by={"I": 1}),
        move("I", "V", 1),
    ]
    disease = model("S I* V", steps, {"S": 99, "I": 1})
    assert r0(disease) == pytest.approx(9 * 0.3 / 0.9)
    assert not disease_free(Scenario({"model": disease}).model).settled


def test_r0_follows_contacts_among_the_uninfected():
    steps = [
        move("S", "A", 2, by={"A": 1}),
        move("A", "S", 0.5),
        move("S", "I", 6, by={"I": 1}),
        move("I", "S", 1),
    ]
    assert r0(model("S A I*", steps, {"S": 90, "A": 9, "I": 1})) == pytest.approx(6 * 0.5 / 2)


def test_r0_at_its_extremes():
    assert r0(sir(100, 1, 2), parameters={"gamma": 0}) == math.inf
    assert r0(sir(100, 1, 0)) == 0


def test_late_stages_are_infected_but_carry_nothing():
    disease = Scenario("andrawus").model
    assert list(np.array(disease.names)[infectious(disease)]) == ["I_p", "I_s"]
    assert list(np.array(disease.names)[carriers(disease)]) == ["E_s", "I_p", "I_s"]
