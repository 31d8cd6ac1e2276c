"""Slips are named with their term and their equation, and sound equations get no finding."""

import re

import numpy as np
import pytest

import syphsim
from sound_equations import SOUND, derivatives, is_harmful, planted, text_of

SIR = "beta = 2; gamma = 1; S(0) = 990; I(0) = 10\n"


def ode_of(imported):
    model = syphsim.Scenario(imported).model
    return lambda state: (model.effect @ model.rates.flows(state))[: len(state)]


@pytest.mark.parametrize("name", SOUND)
def test_sound_equations_get_no_finding_and_keep_their_ode(name):
    infected, definitions, equations = SOUND[name]
    imported = syphsim.import_model(text_of(definitions, equations), infected)
    assert imported.findings == ()
    state = np.random.default_rng(1).uniform(10, 500, len(equations))
    assert ode_of(imported)(state) == pytest.approx(derivatives(definitions, equations)(state))


def planted_slips(slips_in_each, seed):
    """For each harmful slip: its text, and whether it was named."""
    rng = np.random.default_rng(seed)
    for infected, definitions, sound in SOUND.values():
        for _ in range(slips_in_each):
            slipped = planted(sound, rng)
            if slipped == sound or not is_harmful(definitions, sound, slipped, rng):
                continue
            text = text_of(definitions, slipped)
            try:
                yield text, bool(syphsim.import_model(text, infected).findings)
            except syphsim.InputError as error:
                yield text, any(words in str(error) for words in ("from nowhere", "negative"))


@pytest.mark.parametrize("slips_in_each", [8, pytest.param(120, marks=pytest.mark.long)])
def test_nine_in_ten_planted_slips_are_named(slips_in_each):
    named = [was_named for _, was_named in planted_slips(slips_in_each, seed=11)]
    assert len(named) > 3 * slips_in_each
    assert np.mean(named) >= 0.9


@pytest.mark.parametrize(
    ("equations", "words"),
    [
        (
            "S' = -beta*S*I/N\nI' = beta*S*I/N\nR' = gamma*I",
            "dR/dt .*nowhere.*subtract gamma . I from dI/dt",
        ),
        (
            "S' = -beta*S*I/N\nI' = beta*S*I/N - gamma*I\nR' = -gamma*I",
            "dR/dt .*can make R negative.*change its sign",
        ),
        (
            "S' = -beta*S*I/N\nI' = beta*S*I/N - gamma*S\nR' = gamma*I",
            "dI/dt .*can make I negative.*write I for S",
        ),
        (
            "S' = -beta*S*I/N\nI' = beta*S*I - gamma*I\nR' = gamma*I",
            "nearly matches - beta \\* I \\* S / N in dS/dt",
        ),
        (
            "S' = beta*S*I/N\nI' = beta*S*I/N - gamma*I\nR' = gamma*I",
            "dS/dt .*from nowhere.*change its sign",
        ),
    ],
)
def test_a_slip_is_named_once_and_mended_only_when_asked(equations, words):
    kept = syphsim.import_model(SIR + equations, "I")
    assert len(kept.findings) == 1
    assert re.search(words, kept.findings[0])
    assert kept.tables["errata"] == list(kept.findings)
    state = np.array([500.0, 300, 200])
    assert ode_of(kept)(state) != pytest.approx([-300, 0, 300])

    mended = syphsim.import_model(SIR + equations, "I", mend=True)
    assert mended.findings == () and len(mended.mended) == 1
    assert ode_of(mended)(state) == pytest.approx([-300, 0, 300])


def test_a_symbol_that_is_never_defined_is_named_with_its_likely_meaning():
    text = SIR + "S' = -beta*SI/N\nI' = beta*S*I/N - gama*I"
    with pytest.raises(syphsim.InputError) as raised:
        syphsim.import_model(text, "I")
    assert "gama (line 3, column 19) is never defined" in str(raised.value)
    assert "write gamma in its place" in str(raised.value) and "write I * S" in str(raised.value)
    assert len(syphsim.import_model(text, "I", mend=True).mended) == 2


def test_all_that_is_missing_is_asked_for_at_once_beside_the_slips():
    with pytest.raises(syphsim.InputError) as raised:
        syphsim.import_model("S' = -b*S*I/N\nI' = b*S*I/N + g*I\nR' = g*I", "I")
    for words in ("values for b and g", "start of S, I and R", "change its sign"):
        assert words in str(raised.value)
