"""The five papers' equations, as their texts have them, against the bundled models."""

import numpy as np
import pytest

import syphsim

ANDRAWUS = r"""
$$\dot{S} = \Lambda - \lambda_S S - \mu S \quad (1a)$$
$$\dot{E}_S = \lambda_S S - (\gamma_1 + \mu) E_S + \alpha_1 \lambda_S R_S \quad (1b)$$
$$\dot{I}_P = \gamma_1 E_S - (\gamma_2 + r_1 + \mu) I_P \quad (1c)$$
$$\dot{I}_S = \gamma_2 I_P - (\gamma_3 + r_2 + \mu) I_S \quad (1d)$$
$$\dot{L}_{S1} = \gamma_3 I_S - (\gamma_4 + r_3 + \mu) L_{S1} \quad (1e)$$
$$\dot{L}_{S2} = \gamma_4 L_{S1} - (\gamma_5 + r_4 + \mu) L_{S2} \quad (1f)$$
$$\dot{I}_T = \gamma_5 L_{S2} - (r_5 + \mu) I_T \quad (1g)$$
$$\dot{R}_S = r_1 I_P + r_2 I_S + r_3 L_{S1} + r_4 L_{S2} + r_5 I_T - \mu R_S - \alpha_1 \lambda_S R_S \quad (1g)$$
$$\text{with } \lambda_s = \beta_s \frac{(I_p + \theta_1 I_s)}{N} \text{ and }
N = S + E_s + I_p + I_s + L_{s1} + L_{s2} + I_T + R_s$$
"""
BULUS_FORCE = r"""
$$\lambda_s^e = \beta \left(\frac{I_e^s + \Omega I_u^s}{N} \right) \quad (1)$$
$$N(t) = S_u(t) + S_e(t) + I_u^s(t) + I_e^s(t) + I_t^s(t) + R^s \tag{2}$$
"""
BULUS_FIRST = r"""
$$\frac{ds_u}{dt} = (1 - p)\Lambda - (\xi + \lambda + \mu)s_u \tag{3}$$
$$\frac{ds_e}{dt} = (p\Lambda + \omega * R^s + \xi * S_u - [(1 - k)\lambda + \mu])s_e \tag{4}$$
$$\frac{dI_u^s}{dt} = \lambda S_u - (1 - k)\lambda S_e - [(\varphi + \sigma_1 + \mu)I_u^s] \tag{5}$$
$$\frac{dI_e^s}{dt} = \varphi I_u^s - [(\mu + \sigma_2)I_e^s] \tag{6}$$
$$\frac{dI_t^s}{dt} = \sigma_1 I_u^s - \sigma_2 I_e^s (\mu + \phi) I_t^s \tag{7}$$
$$\frac{dR^s}{dt} = \phi I_t^s - (\omega + \mu)R^s \tag{8}$$
"""
BULUS_SECOND = r"""
$$\frac{ds_u}{dt} = y1(t+1) = (1-p)*\Lambda - (\xi + z1 + \mu + z3)*y1 \quad (10)$$
$$\frac{ds_e}{dt} = y2(t+1) = (p*\Lambda + \omega*y6 + \xi*y1 - [(1-k)*z1 + \mu + (1-k)*z3]*y2) \quad (11)$$
$$\frac{dI_u^S}{dt} = y3(t+1) = z3*y1 - [(\psi + z2 + \sigma_1 + \mu)*y3] \quad (12)$$
$$\frac{dI_e^S}{dt} = y4(t+1) = (1-k)*z3*y2 + \psi*y3 - [(\mu + (1-k)*z2 + \sigma_2)*y4] \quad (13)$$
$$\frac{dI_t^S}{dt} = y5(t+1) = [\sigma_2*y4 + \sigma_1*y3 - (\mu + \phi_1)*y5] \quad (14)$$
$$\frac{dR^S}{dt} = y6(t+1) = [\phi_1*y5 - (\omega + \mu)*y6] \quad (15)$$
"""
MICHAEL = r"""
$$\left. \begin{aligned} \frac{dS}{dt} &= \varepsilon R + \Lambda - \mu S - \frac{\beta SI}{N} \\
\frac{dE}{dt} &= \frac{\beta SI}{N} - A_1 E \\ \frac{dL_E}{dt} &= \sigma E - A_2 L_E \\
\frac{dL_L}{dt} &= E\gamma - A_3 L_L \\ \frac{dI}{dt} &= \psi L_E + \pi L_L + \theta E - A_4 I \\
\frac{dR}{dt} &= \tau I + \delta L_L + \eta L_E - A_5 R \end{aligned} \right\} \quad (1)$$
$$\left. \begin{aligned} A_1 &= -(\mu + \gamma + \sigma + \theta) \\ A_2 &= -(\mu + \psi + \eta) \\
A_3 &= -(\mu + \pi + \delta) \\ A_4 &= -(\mu + \alpha + \tau) \\ A_5 &= -(\mu + \varepsilon) \end{aligned}
\right\} \quad (2)$$
With initial conditions; $S(0) = S_0, E(0) = E_0, L_E(0) = L_{E_0}, L_L(0) = L_{L_0}, I(0) = I_0, R(0) = R_0$.
"""
MBACHU = r"""
$$\lambda(t) = \frac{\phi}{N(t)} [I_E(t) + kI_L + \chi T(t)$$
$$\frac{dS}{dt} = \Lambda - (\lambda + \mu)S$$
$$\frac{dI_E}{dt} = \lambda(S + \theta R) - (\pi + \omega \tau + \mu)I_E$$
$$\frac{dI_L}{dt} = \pi I_E - (\eta \alpha \tau / = \rho + \mu)I_L$$
$$\frac{dT}{dt} = (1 - \omega)\tau I_E + (1 - \eta \alpha)\tau I_L - (\rho + \mu)T$$
$$\frac{dR}{dt} = \omega \tau I_E + \eta \alpha \tau I_L - \theta \lambda R$$
(3)
"""
ZHAO = r"""
$$\begin{cases} \frac{dS}{dt} = \Lambda - C_1\beta_1SE - C_2\beta_2SI - \mu S + \delta R, \\
\frac{dE}{dt} = C_1\beta_1SE + C_2\beta_2SI - (\mu + \alpha + w)E, \\ \frac{dI}{dt} = wE - (\mu + d + \gamma)I, \\
\frac{dR}{dt} = \gamma I + \alpha E - (\mu + \delta)R \end{cases} \quad (1)$$
"""


def imported_like(name, text, variables, renamed=None, **options):
    """With the bundled model's values and start. `renamed` gives the paper's name for a parameter."""
    model, renamed = syphsim.Scenario(name).model, renamed or {}
    variables = variables.split()
    return syphsim.import_model(
        text,
        [x for x, is_infected in zip(variables, model.infected, strict=True) if is_infected],
        {renamed.get(x, x): value for x, value in model.values.items()},
        dict(zip(variables, model.initial, strict=True)),
        **options,
    )


def assert_is(imported, name):
    """The same ODE, and the same events: each pair of ends has the same total rate."""
    own, bundled = syphsim.Scenario(imported).model, syphsim.Scenario(name).model
    state = np.random.default_rng(0).uniform(100, 1000, len(own.names))

    def events(model):
        totals = {}
        for ends, flow in zip(
            zip(model.rates.source, model.rates.target, strict=True),
            model.rates.flows(state),
            strict=True,
        ):
            totals[ends] = totals.get(ends, 0) + flow
        return totals

    assert own.initial == bundled.initial
    assert events(own) == pytest.approx(events(bundled), rel=1e-12)


def test_andrawus_whose_subscripts_come_in_two_cases():
    imported = imported_like(
        "andrawus", ANDRAWUS, "S E_S I_P I_S L_S1 L_S2 I_T R_S", {"beta": "beta_s"}
    )
    assert_is(imported, "andrawus")
    assert imported.findings == () and any("I_p as I_P" in note for note in imported.notes)
    assert imported.tables["transitions"][0] == {
        "from": "S",
        "to": "E_S",
        "rate": "beta_s",
        "by": {"I_P": 1, "I_S": "theta_1"},
    }


def test_zhao():
    imported = imported_like("zhao", ZHAO, "S E I R", {"c_1": "C_1", "c_2": "C_2"})
    assert_is(imported, "zhao")
    assert imported.findings == ()


def test_michael_whose_five_minus_signs_are_applied_twice():
    printed = imported_like("michael", MICHAEL, "S E L_E L_L I R")
    assert len(printed.findings) == 5
    for number, finding in enumerate(
        sorted(printed.findings, key=lambda x: x.partition("A_")[2]), 1
    ):
        assert f"the term - A_{number} " in finding and finding.endswith("change its sign.")
    assert_is(imported_like("michael", MICHAEL, "S E L_E L_L I R", mend=True), "michael")


def test_mbachu_whose_failures_come_from_nowhere_once_two_scanning_errors_are_repaired():
    def read(text):
        return imported_like("mbachu", text, "S I_E I_L T R", {"kappa": "k"})

    with pytest.raises(syphsim.InputError, match="line 5, column 51: this sign cannot stand here"):
        read(MBACHU)
    with pytest.raises(syphsim.InputError, match="line 2, column 34: this bracket is never closed"):
        read(repaired := MBACHU.replace("/ =", "+"))
    imported = read(repaired.replace("T(t)$$", "T(t)]$$"))
    assert_is(imported, "mbachu-printed")
    assert len(imported.findings) == 2
    assert all("dT/dt" in finding and "from nowhere" in finding for finding in imported.findings)


def test_bulus_whose_first_system_has_three_wrong_equations():
    text = (BULUS_FORCE + BULUS_FIRST).replace("s_u", "S_u").replace("s_e", "S_e")
    text = text.replace(r"\lambda_s^e", r"\lambda")
    imported = imported_like("bulus", text, "S_u S_e I_u_s I_e_s I_t_s R_s", {"psi": "varphi"})
    named = {finding.split()[1] for finding in imported.findings}
    assert named >= {"dS_e/dt", "dI_u_s/dt", "dI_t_s/dt"}
    assert not named & {"dI_e_s/dt"}


def test_bulus_whose_second_system_needs_its_shorthand_defined():
    variables = "s_u s_e I_u_S I_e_S I_t_S R_S"
    shorthand = [f"y{number} = {name}" for number, name in enumerate(variables.split(), 1)]
    text = "\n".join([BULUS_FORCE + BULUS_SECOND, *shorthand, "z1 = 0; z2 = 0; z3 = lambda_s_e"])
    imported = imported_like("bulus", text, variables, {"phi": "phi_1"}, mend=True)
    assert_is(imported, "bulus")
    assert imported.findings == () and all("never defined" in x for x in imported.mended)
