import pytest

from syphsim import reproduce, save
from syphsim.experiments.papers import andrawus, bulus, mbachu, michael


def outcome(claims, start):
    (claim,) = (each for each in claims if each.claim.startswith(start))
    return claim.reproduced, claim.ours


def test_michael():
    claims = michael.findings().claims
    assert outcome(claims, "Figure 7: I peaks at step") == (True, "2.1")
    assert float(outcome(claims, "Figure 4: E peaks")[1]) == pytest.approx(293, abs=0.5)
    assert any(claim.ours.startswith("280.7") for claim in claims)
    assert outcome(claims, "R0") == (True, "0.65632")


@pytest.mark.slow
def test_andrawus():
    claims = andrawus.findings().claims
    assert outcome(claims, "A backward bifurcation needs") == (False, "1.1752")
    assert outcome(claims, "Figure 2")[0] and not outcome(claims, "Any reinfection")[0]


def test_bulus():
    claims = bulus.findings().claims
    assert [claim.reproduced for claim in claims] == [False, False, False, True]
    assert outcome(claims, "S_u at year 100")[1] == "9,912,390"


@pytest.mark.slow
def test_mbachu():
    claims = mbachu.findings().claims
    assert [claim.reproduced for claim in claims[:4]] == [True, False, False, False]
    assert "-1.4267" in claims[3].reason


@pytest.mark.slow
def test_zhao_from_end_to_end(tmp_path):
    result = reproduce("zhao")
    claims = result.claims.set_index("claim")
    assert not claims.loc["R0 from Table 1 as printed", "reproduced"]
    assert claims.loc["R0 from our own fit to the cumulative cases", "reproduced"]
    assert (
        claims.loc["Figure 3: the model fits the reported cases well", "ours"]
        == "yearly error 3.3%"
    )
    assert result.comparison.verdict == "agrees"
    assert save(result, tmp_path).read_text(encoding="utf-8").count(" src=") == 7
