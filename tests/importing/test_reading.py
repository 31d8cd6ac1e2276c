"""What each form of source means, and what is said of one that cannot be read."""

import math
import re
import tomllib

import numpy as np
import pytest

import syphsim
from builders import clinic

VALUES = "beta = 2\ngamma = 1\nS(0) = 990\nI(0) = 10\n"
STATE = np.array([500.0, 300, 200])


def derivative(imported, state=STATE, time=0.0):
    model = syphsim.Scenario(imported).model
    return (model.effect @ model.rates.flows(state, time))[: len(state)]


@pytest.mark.parametrize(
    "equations",
    [
        "dS/dt = -beta*S*I/N\ndI/dt = beta*S*I/N\n   - gamma*I  # cure\ndR/dt = gamma I",
        "S'(t) = \u2212\u03b2S(t)·I(t)/N; I' = \u03b2 S I/N \u2212 \u03b3I; R' = \u03b3I",
        "f(x) = beta*x/N\nS' = -f(I)*S\nI' = f(I)*S - gamma*I\nR' = gamma*I",
        "S = N - I - R\nN = 1000\nI' = beta*S*I/N - gamma*I\nR' = gamma*I",
        "S' = -beta*S*I/N\nI' = beta*S*I/N - gamma*I\nR' = gamma*I\nN' = 0",
        r"\[ \dot S = -\beta\frac{SI}{S+I+R}, \quad \dot{I} = \left(\frac{\beta S}{N} - \gamma\right) I, "
        r"\quad \dot R = \gamma I. \]",
        r"\begin{eqnarray} \frac{\mathrm{d}S(t)}{\mathrm{d}t} &=& -\beta S(t) I(t) / N \label{a} \\"
        r"\dfrac{d}{dt} I &=& \beta \cdot S I N^{-1} \nonumber \\ && - \gamma I \\ \frac{dR}{dt} &=& \gamma I"
        r"\end{eqnarray}",
    ],
)
def test_one_sir_in_many_notations(equations):
    imported = syphsim.import_model(VALUES + equations, "I")
    assert derivative(imported) == pytest.approx([-300, 0, 300])
    assert imported.findings == ()
    assert imported.tables["transitions"] == [
        {"from": "S", "to": "I", "rate": "beta", "by": {"I": 1}},
        {"from": "I", "to": "R", "rate": "gamma"},
    ]
    assert tomllib.loads(imported.text) == imported.tables


def test_time_in_a_rate_and_pi_in_a_wave():
    text = (
        VALUES
        + r"$$S' = -\beta (1 + 0.5 \sin(2\pi t)) e^{-t} SI/N \\ I' = \beta (1 + 0.5 \sin(2\pi t)) e^{-t} SI/N$$"
    )
    flow = 2 * 1.5 * math.exp(-0.25) * 500 * 300 / 800
    assert derivative(syphsim.import_model(text), STATE[:2], 0.25) == pytest.approx([-flow, flow])


@pytest.mark.parametrize(
    ("equation", "message"),
    [
        ("I' = beta*(S*I/N - gamma*I", "line 6, column 11: this bracket is never closed"),
        ("I' = beta*S*I/N - gamma*I(t - 1)", "line 6, column 25: .*delays cannot be read"),
        ("I' = __import__('os')", "line 6, column 17: this sign cannot stand here"),
        (r"$$I' = \sum_j \beta S I_j$$", "line 6, column 8: a sum over an index"),
        (r"$$D^{\alpha} I = \beta S I$$", "line 6, column 3: the left side should be"),
        ("I' = k*I\nk = 0,3", "line 7, column 7: a number follows a comma"),
        ("I' = k*I\nk = 1\nk = 2", "line 8, column 1: k was given otherwise on line 7"),
        ("I' = k*I\nk = 2*m\nm = k", "in a circle"),
        ("S' = 1", "S has an equation already, on line 5"),
        ("I' = 9^9^9^9", "does not come to a finite number"),
    ],
)
def test_an_error_points_to_its_place(equation, message):
    with pytest.raises(syphsim.InputError, match=message):
        syphsim.import_model(VALUES + "S' = -beta*S*I/N\n" + equation, "I")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"parameters": {"gama": 1}}, "Did you mean 'gamma'"),
        ({"initial": {"E": 1}}, "initial: unknown compartment 'E'"),
        ({"infected": "J"}, "infected: unknown compartment 'J'"),
        ({"otherwise": "births"}, "unknown choice 'births'"),
        ({"apart": "I"}, "I cannot be kept apart"),
        ({"scale": 0}, "above 0"),
    ],
)
def test_no_option_is_ignored(options, message):
    with pytest.raises(syphsim.InputError, match=message):
        syphsim.import_model(VALUES + "S' = -beta*S*I/N\nI' = beta*S*I/N - gamma*I", **options)


def test_a_start_in_thousands_keeps_the_solution():
    text = (
        "S' = 0.1 - 0.5*S*I/(1 + I) - 0.05*S\nI' = 0.5*S*I/(1 + I) - 0.3*I\nS(0) = 2; I(0) = 0.01"
    )
    imported = syphsim.import_model(text, "I", scale=1000)
    assert imported.tables["initial"] == {"S": 2000, "I": 10}
    contacts = 0.5 * 1.5 * 0.2 / 1.2
    expected = [0.1 - contacts - 0.05 * 1.5, contacts - 0.3 * 0.2]
    assert derivative(imported, np.array([1500.0, 200])) / 1000 == pytest.approx(expected)


def sbml_with_event(trigger, variable, value):
    libsbml = pytest.importorskip("libsbml")
    document = libsbml.readSBMLFromString(syphsim.export(syphsim.Scenario(clinic())))
    model = document.getModel()
    model.getElementBySId(variable).setConstant(False)
    event = model.createEvent()
    event.setUseValuesFromTriggerTime(True)
    condition = event.createTrigger()
    condition.setInitialValue(True)
    condition.setPersistent(True)
    condition.setMath(libsbml.parseL3Formula(trigger))
    assignment = event.createEventAssignment()
    assignment.setVariable(variable)
    assignment.setMath(libsbml.parseL3Formula(value))
    return libsbml.writeSBMLToString(document)


@pytest.mark.parametrize("trigger", ["time >= 2.5", "time > 0", "time > 1 && time < 3"])
def test_an_event_at_a_set_time_gives_roadrunners_solution(trigger):
    text = sbml_with_event(trigger, "beta", "beta * 1.5 + time / 10")
    counts = syphsim.solve(syphsim.import_model(text, "I")).to_pandas().query("compartment == 'I'")
    runner = pytest.importorskip("roadrunner").RoadRunner(text)
    runner.integrator.relative_tolerance = 1e-10
    runner.timeCourseSelections = ["I"]
    expected = np.array(runner.simulate(0, counts["time"].max(), len(counts)))[:, 0]
    assert counts["count"].to_numpy() == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("event", "message"),
    [(("I > 200", "beta", "1"), "depends on I"), (("time > 1", "I", "5"), "sets the count of I")],
)
def test_any_other_event_is_refused(event, message):
    with pytest.raises(syphsim.InputError, match=message):
        syphsim.import_model(sbml_with_event(*event), "I")


def test_broken_xml_is_refused_with_its_line():
    text = re.sub("</listOfSpecies>", "", sbml_with_event("time > 1", "beta", "1"))
    with pytest.raises(syphsim.InputError, match=r"line \d+"):
        syphsim.import_model(text)


SIS = r"$$S' = \gamma I - \beta S I/N \\ I' = \beta S I/N - \gamma I$$ $\beta = 2$, $S(0) = 90$, $I(0) = 10$, "


@pytest.mark.parametrize(
    "value",
    [
        r"$\gamma=2.5$ $\times 10^{-3}$",
        r"$\gamma=5$\%",
        r"$\gamma=0,5$",
        r"$\gamma=0.02\;[15]$",
        r"$\gamma=0.02$/365",
        r"$\gamma=2$E-2",
        r"$\gamma=2$ million",
        r"$\gamma=1\frac{1}{2}$",
        r"$\gamma=0.02 (0.01-0.03)$",
        r"$\gamma=0.01$--$0.03$",
        r"$\gamma=0.2--0.5$",
        r"$\gamma=0{,}025$",
        r"$\gamma=0.3^{[12]}$",
        r"$\gamma=1/10 - 1/30$",
        r"\begin{tabular}{lll} $\gamma$ & 0.2 -- 0.5 \end{tabular}",
        r"\begin{tabular}{lll} $\gamma$ & 0.2$^{12}$ \end{tabular}",
        r"\begin{tabular}{lll} $\gamma$ & $1/30 - 1/60$ \end{tabular}",
        r"\begin{tabular}{lll} $\gamma$ & 0.01-0.03 \end{tabular}",
        r"\begin{tabular}{lll} $\gamma$ & 0.5 per year & 12 \end{tabular}",
        r"\begin{tabular}{lll} $\gamma$ & coverage & 50 & \% \end{tabular}",
    ],
)
def test_a_value_that_is_more_than_a_number_is_refused(value):
    with pytest.raises(syphsim.InputError, match="line 1, column"):
        syphsim.import_model(SIS + value, "I")


def test_a_table_gives_the_column_of_values_and_its_unit():
    table = r"\begin{tabular}{llll} Name & Value & Unit & Ref. \\ $\gamma$ & 0.5 & per day & 12 \end{tabular}"
    imported = syphsim.import_model(SIS + table, "I")
    assert imported["parameters"]["gamma"]["value"] == 0.5 and imported["time_unit"] == "day"


def test_pi_and_e_keep_their_meanings_beside_parameters_of_those_names():
    force = "(2 + cos(2*pi*t))*e^(-I/N)*S*I/N"
    text = f"S' = pi - {force}; I' = {force} - e*I; pi = 10; e = 0.5; S(0) = 90; I(0) = 10"
    flow = math.exp(-3 / 8) * 500 * 300 / 800
    found = derivative(syphsim.import_model(text, "I"), STATE[:2], 0.5)
    assert found == pytest.approx([10 - flow, flow - 150])


@pytest.mark.parametrize(
    ("text", "r0"),
    [
        ("f = 3*(1 - (1 - 0.1*I/N)^10); S' = -f*S; I' = f*S - I; R' = I; S(0) = 99; I(0) = 1", 3),
        (
            "f = 1 - exp(-2*(I + A/2)/N); S' = -f*S; I' = f*S - I; A' = I - A; R' = A; S(0) = 99; I(0) = 1",
            3,
        ),
        (
            "Im' = 2*(Nm - Im)*If/Nf - Im; If' = 3*(Nf - If)*Im/Nm - If; Nm = 500; Nf = 600; Im(0) = 5",
            math.sqrt(6),
        ),
        ("x' = 4*(1 - x)*y - x; y' = 9*x*(1 - y) - y; x(0) = 0.01", 6),
        (
            "s' = b - 3*s*i - p*b*i - b*s; i' = 3*s*i + p*b*i - (1 + b)*i; r' = i - b*r\n"
            "b = 0.2; p = 0.3; s(0) = 0.99; i(0) = 0.01",
            3 / (1.2 - 0.06),
        ),
        ("S' = -c*S*I/N/50; I' = c*S*I/N/50 - I; R' = I; c = 100; S(0) = c - I(0); I(0) = 1", 2),
    ],
)
def test_textbook_forms_have_their_r0_and_no_finding(text, r0):
    infected = re.findall(r"\b([IA])'", text) or None
    imported = syphsim.import_model(text, infected)
    assert imported.findings == ()
    assert syphsim.analyze(imported).R0 == pytest.approx(r0, rel=1e-5)


def test_shares_of_a_changing_population_are_refused():
    text = "s' = b - b*s - 3*s*i + a*s*i; i' = 3*s*i - (b + a)*i + a*i^2; b = 0.1; a = 0.3; s(0) = 0.9; i(0) = 0.1"
    with pytest.raises(syphsim.InputError, match="equations for the counts"):
        syphsim.import_model(text, "i")


def test_a_value_cannot_replace_one_that_an_event_changes():
    with pytest.raises(syphsim.InputError, match="beta takes part in an event"):
        syphsim.import_model(sbml_with_event("time > 1", "beta", "1"), "I", {"beta": 3})


@pytest.mark.parametrize("rate", ["(3 - 2*I/(10 + I))", "3*(1 - I/500)", "3*(1 - 2*I/N)"])
def test_a_behavioural_factor_stays_in_the_rate_of_one_contact(rate):
    text = f"S' = I - {rate}*S*I/N; I' = {rate}*S*I/N - I; S(0) = 990; I(0) = 10"
    imported = syphsim.import_model(text)
    assert [(x["from"], x.get("by")) for x in imported["transitions"]] == [
        ("S", {"I": 1}),
        ("I", None),
    ]
    assert syphsim.analyze(imported).R0 == pytest.approx(3)


def test_a_net_rate_in_brackets_is_a_contact_and_a_recovery():
    text = "S' = -(30*S/N - 1)*I; I' = (30*S/N - 1)*I; S(0) = 990; I(0) = 10"
    assert syphsim.analyze(syphsim.import_model(text)).R0 == pytest.approx(30)


def test_a_model_with_nobody_to_infect_is_refused():
    with pytest.raises(syphsim.InputError, match="nobody to infect"):
        syphsim.import_model("I' = 3*I*(1 - I/N) - I; N = 1000; I(0) = 10", "I")


def test_a_power_of_the_cases_is_said_to_have_no_r0():
    imported = syphsim.import_model(
        "S' = I - S*I^0.9/N; I' = S*I^0.9/N - I; S(0) = 99; I(0) = 1", "I"
    )
    assert any("R0 has no meaning" in note for note in imported.notes)
    assert any("grows without bound" in note for note in syphsim.analyze(imported).notes)


@pytest.mark.parametrize(
    "equations",
    [
        "S' = -3*(1 - I/900)*S*I/N; I' = (3*(1 - I/900)*S/N - 1)*I",
        "S' = -(3 - 2*I/(30 + I))*S*I/N; I' = ((3 - 2*I/(30 + I))*S/N - 1)*I",
        "S' = -3*S*I/N + 2*S*I^2/(30 + I)/N; I' = (3*I - 2*I^2/(30 + I))*S/N - I",
        "S' = -(b - k)*S*I/N; I' = (b - k)*S*I/N - I; b = 4; k = 1",
        "S' = -3*S*I^p/N; I' = 3*S*I^p/N - I; p = 1",
    ],
)
def test_one_contact_is_one_transition_however_it_is_bracketed(equations):
    imported = syphsim.import_model(f"{equations}; R' = I; S(0) = 990; I(0) = 10", "I")
    assert imported.findings == () and not any("R0" in note for note in imported.notes)
    assert [(x["from"], x["to"]) for x in imported["transitions"]] == [("S", "I"), ("I", "R")]
    assert syphsim.analyze(imported).R0 == pytest.approx(3)


def test_a_share_stays_below_one_where_its_compartment_starts_empty():
    text = """
        f = 0.6*I/N/(1 + I/900); eps = 0.9; S(0) = 990; I(0) = 10
        S' = 20 - f*S - 0.04*S; V' = 0.02*S - (1 - eps)*f*V - 0.02*V; I' = f*(S + (1 - eps)*V) - 0.2*I
    """
    assert syphsim.analyze(syphsim.import_model(text, "I")).R0 == pytest.approx(3 * (0.5 + 0.05))
