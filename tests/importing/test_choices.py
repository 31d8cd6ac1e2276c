"""Each choice that an ODE leaves open is named, and its other side has the same ODE and other events."""

import numpy as np
import pytest

import syphsim

START = "\nS(0) = 90; I(0) = 10"


def both_ways(text, key):
    usual, other = (syphsim.import_model(text + START, "I", otherwise=x) for x in ((), key))
    assert any(f"--otherwise {key}" in note for note in usual.notes)
    return usual, other


def noise_in_size(imported):
    """The rate at which the population's variance grows, and its ODE, with ten cases among 100."""
    model = syphsim.Scenario(imported).model
    state = np.array(model.initial, float)
    flows, change = model.rates.flows(state), np.asarray(model.rates.change)
    return (change.sum(axis=0) ** 2) @ flows, change @ flows


@pytest.mark.parametrize(
    ("text", "key", "usual_noise", "other_noise"),
    [
        ("S' = g*I - 2*S*I/N; I' = 2*S*I/N - g*I; g = 1", "g", 0, 20),
        ("S' = m*N - 2*S*I/N - m*S; I' = 2*S*I/N - m*I; m = 0.5", "births", 100, 0),
        ("S' = r*S*(1 - N/200) - 2*S*I/N; I' = 2*S*I/N; r = 1", "S=0.02", 135, 138.6),
    ],
)
def test_a_choice_changes_the_noise_and_not_the_ode(text, key, usual_noise, other_noise):
    usual, other = map(noise_in_size, both_ways(text, key))
    assert (usual[0], other[0]) == pytest.approx((usual_noise, other_noise))
    assert usual[1] == pytest.approx(other[1])


def test_the_dead_or_the_living():
    usual, other = both_ways("S' = -2*S*I/N; I' = 2*S*I/N - I; D' = I", "D")
    assert usual["compartments"]["D"] == {"living": False} and other["compartments"]["D"] == {}


def test_a_constant_n_is_the_living_only_where_the_equations_keep_it_so():
    usual, other = both_ways("S' = I - 2*S*I/N; I' = 2*S*I/N - I; N = 100", "N")
    assert "incidence" not in usual["transitions"][0]
    dying = syphsim.import_model("S' = -2*S*I/N; I' = 2*S*I/N - I; N = 100" + START, "I")
    assert other["transitions"][0] == dying["transitions"][0]
    assert dying["transitions"][0]["rate"] == "2 / N_0"


def test_infected_births_in_r0():
    text = "S' = b*N - p*b*I - 2*S*I/N - b*S; I' = p*b*I + 2*S*I/N - b*I; b = 1; p = 0.5"
    usual, other = (syphsim.analyze(x).R0 for x in both_ways(text, "vertical"))
    assert (usual, other) == pytest.approx((2 / (1 - 0.5), 2 + 0.5))


def test_a_running_total_is_a_tag_that_counts_the_same():
    imported = syphsim.import_model("S' = -2*S*I/N; I' = 2*S*I/N - I; R' = I; C' = 2*S*I/N" + START)
    assert list(imported["compartments"]) == ["S", "I", "R"]
    assert imported["transitions"][0]["tag"] == "C"


def test_a_pathogen_is_refused_or_kept_apart():
    text = "S' = -2*S*I/N{0}; I' = 2*S*I/N{1} - d*I; B' = x*I - k*B; d = 1; x = 5; k = 3" + START
    with pytest.raises(syphsim.InputError, match="B cannot be people"):
        syphsim.import_model(text.format(" - 0.1*S*B", " + 0.1*S*B"), "I")
    assert list(syphsim.import_model(text.format("", ""), "I", apart="B")["compartments"]) == [
        "S",
        "I",
    ]


def test_classes_that_repeat_are_pointed_to_groups():
    text = """
        S_m' = I_m - 2*S_m*I_f/N_f;  I_m' = 2*S_m*I_f/N_f - I_m;  N_m = S_m + I_m
        S_f' = I_f - 8*S_f*I_m/N_m;  I_f' = 8*S_f*I_m/N_m - I_f;  N_f = S_f + I_f
        S_m(0) = 90; I_m(0) = 10; S_f(0) = 300
    """
    imported = syphsim.import_model(text)
    assert syphsim.analyze(imported).R0 == pytest.approx(4)
    assert any('groups = { class = ["m", "f"] }' in note for note in imported.notes)


def test_replacement_keeps_the_size_fixed_when_some_are_born_infected():
    text = "S' = m*N - q*m*I - 2*S*I/N - m*S; I' = q*m*I + 2*S*I/N - m*I; m = 0.5; q = 0.3"
    usual, other = map(noise_in_size, both_ways(text, "births"))
    assert other[0] == 0 and usual[1] == pytest.approx(other[1])
