"""Rates that vary, the dead and stays, for the random scenarios. Each builder changes a scenario.

The plain simulator's bound rests on what is drawn here: a rate jumps up only at a multiple of its
`WINDOW`, and within one window, time alone never multiplies a rate by its `HEADROOM`.
"""

from scenario_parts import between, cases, move

# Each law is an option, so that a case can ask for it. It goes to the cases who are treated.
LAWS = ["fixed", "gamma", "lognormal", "weibull", "uniform"]
TIMING_OPTIONS = {
    "seasons": (0.3, ""),
    "series": (0.3, "!seasons"),
    "varying_weight": (0.3, ""),
    "caution": (0.4, ""),
    "clinic": (0.3, "!untagged_treatment"),
    "capacity": (0.3, "!untagged_treatment !clinic"),
    "load_by_level": (0.5, "groups clinic"),
    "series_by_level": (0.3, "groups !untagged_treatment"),
    "jump": (0.3, "!untagged_treatment"),
    "varying_in_scenario": (0.3, "!untagged_treatment !series_by_level"),
    "varying_programme": (0.6, "education|screening"),
    "varying_demography": (0.5, "entries deaths !demography_off"),
    "start_in_shares": (0.2, "!groups"),
    "dead": (0.7, "deaths"),
    "fear": (0.5, "dead"),
    "stays": (0.6, ""),
    **{law: (1 / (len(LAWS) - i), " !".join(["stays", *LAWS[:i]])) for i, law in enumerate(LAWS)},
    "shape": (0.5, "gamma|weibull"),
    "exits": (0.5, "stays|erlang !untagged_treatment"),
    "death_exit": (0.5, "exits deaths !demography_off !varying_demography"),
    "elapsed_share": (0.3, "stays"),
    "elapsed_random": (0.5, "stays !elapsed_share"),
}
SECOND_WAY = "clinic|capacity|series_by_level|jump|varying_in_scenario"
CURES = ["gamma", "gamma * care", "cure"]
NOT_DRAWN = [
    # A rate that varies is refused as an exit.
    f"stays {SECOND_WAY} !exits",
    # A compartment has a law or a chain, and these models have only one to give them to.
    "stays erlang sir|sis",
    # The manual does not say who notifies whom when stays end at the same moment.
    "fixed notification !elapsed_random",
    "fixed notification import_count",
]


def add_timing(has, rng, size, scenario):
    model = scenario["model"]
    # Counts are read in the model's scale, so the numbers that meet them must be in it too.
    people = size * (3 if "population" in has else 1)
    if "start_in_shares" in has:
        start_in_shares(scenario, people, size)
        people = 1
    model["parameters"]["few"] = people / 6
    cure = next(step for step in model["transitions"] if step["rate"] in CURES)
    for section in (contacts, second_way_out, programmes, demography, stays):
        section(has, rng, scenario, cure)


def start_in_shares(scenario, people, size):
    model = scenario["model"]
    model["initial"] = {name: count / people for name, count in model["initial"].items()}
    scenario["population"] = size
    for step in model["transitions"]:
        if "incidence" in step:
            multiply(step, people)
        elif "from" not in step and "by" not in step:
            multiply(step, 1 / people)


def multiply(step, factor):
    step["rate"] = f"({step['rate']}) * {factor}"


def tagged(scenario, tag):
    return [step for step in scenario["model"]["transitions"] if step.get("tag") == tag]


def contacts_of(scenario):
    return [step for step in scenario["model"]["transitions"] if "from" in step and "by" in step]


def contacts(has, rng, scenario, cure):
    parameters, case = scenario["model"]["parameters"], cure["from"]
    if "seasons" in has:
        # With "expressions", a parameter hides pi, and the season is six times as long.
        parameters["season"] = f"1 + 0.6 * {rng.choice(['sin', 'cos'])}(pi * t)"
    if "series" in has:
        values = [round(parameters["beta"] * factor, 2) for factor in (1.6, 0.4, 1.8)]
        parameters["beta"] = {"times": [0.2, 0.7, 1.6], "values": values}
        if "changes" in has:
            scenario["changes"][0]["parameters"]["beta_at_1_6"] = 1
    for step in contacts_of(scenario):
        if "seasons" in has:
            multiply(step, "season")
        if "caution" in has:
            multiply(step, f"2 * exp(-{case} / N - 0.3 * {case} / few)")
        if "fear" in has:
            step["by"] = {key: f"({x}) * 1.5 / (1 + 2 * D / few)" for key, x in step["by"].items()}
        if "varying_weight" in has:
            step["by"] = {key: f"({x}) * (0.3 + 0.7 * t)" for key, x in step["by"].items()}


def second_way_out(has, rng, scenario, cure):
    """It competes with the cure. Exits go by where they lead, so it then has its own compartment."""
    if not has & {"exits", *SECOND_WAY.split("|")}:
        return
    model, case = scenario["model"], cure["from"]
    parameters, step = model["parameters"], cure | {"rate": "r"}
    parameters["r"] = between(rng, 0.7, 1.1)
    # Otherwise the infection would die out before the rates had varied much.
    for contact in contacts_of(scenario):
        multiply(contact, 1.5)
    model["transitions"].append(step)
    if "exits" in has:
        model["compartments"]["C"] = {"infected": False}
        model["transitions"].append(move("C", cure["to"], 1.5))
        step |= {"to": "C", "tag": "clinic"}
    if "clinic" in has:
        parameters["load"] = case
        multiply(step, "3 / (1 + (load / few)^2)")
    if "load_by_level" in has:
        parameters["load"] = {"hi": f"3 * {case}.hi", "lo": f"4 * few * {case}.lo / max(N.lo, 1)"}
    if "capacity" in has:
        multiply(step, f"few / {case}")
    if "jump" in has:
        multiply(step, "2 * step(t - 0.625) * step(1.7 - t)")
    if "series_by_level" in has:
        parameters["r"] = {"hi": {"times": [0, 1.5], "values": [0.4, 3]}, "lo": 0.5}
        scenario.setdefault("parameters", {})["r_hi_at_0"] = 0.7
    if "varying_in_scenario" in has:
        scenario.setdefault("parameters", {})["r"] = "min(2, 0.3 + abs(t - 0.5), 9 * gamma)"


def programmes(has, rng, scenario, cure):
    if "varying_programme" not in has:
        return
    parameters = scenario.setdefault("parameters", {})
    if "screening" in has:
        parameters["screening_rate"] = {"times": [0.3, 1.5], "values": [0.3, 2]}
    if "education" in has:
        parameters["education_rate"] = f"0.2 + 1.5 * step({cure['from']} - 1.1 * few)"


def demography(has, rng, scenario, cure):
    model = scenario["model"]
    if "varying_demography" in has:
        for step in tagged(scenario, "entry"):
            multiply(step, "(0.4 + 0.6 * t)")
        for step in tagged(scenario, "death"):
            multiply(step, "(N / (6 * few))^2")
        first = next(iter(model["compartments"]))
        model["transitions"].append(move(None, first, "0.15 * N", tag="arrival"))
    if "dead" in has:
        model["compartments"]["D"] = {"living": False}
        model["transitions"].append(move(cure["from"], "D", between(rng, 0.3, 0.5), tag="fatal"))
        if "star" in has:
            model["compartments"]["G"] = {"living": False}
            tagged(scenario, "death")[0]["to"] = "G"


def law(rng, name, by_shape=False):
    if name == "fixed":
        return {"law": name}
    if by_shape:
        return {"law": name, "shape": between(rng, 2.5, 5)}
    # Far from the exponential's 1, on either side.
    wide = name != "uniform" and rng.random() < 0.3
    return {"law": name, "cv": between(rng, 1.8, 2.5) if wide else between(rng, 0.25, 0.5)}


def stays(has, rng, scenario, cure):
    case, exits = cure["from"], {}
    if "exits" in has:
        exits["exits"] = [cure["to"]]
    if "death_exit" in has:
        exits["exits"].append("D" if "dead" in has else "death")
    chains = scenario.get("erlang", {})
    if "stays" not in has:
        if exits:
            chains[case] = {"shape": chains[case], **exits}
        return
    chains.pop(case, None)
    [name] = has & set(LAWS)
    tables = {case: law(rng, name, "shape" in has) | exits}
    others = [*cases(scenario), *["R"] * ("seirs" in has)]
    for other in others:
        if other != case and other not in chains and rng.random() < 0.6:
            tables[other] = law(rng, rng.choice(LAWS[1:]))
    for table in tables.values():
        if "elapsed_share" in has:
            table["elapsed"] = between(rng, 0.3, 0.6)
        if "elapsed_random" in has:
            table["elapsed"] = "random"
    if name == "fixed":
        # So that no stay ends just at an output time, where rounding would decide what is shown.
        multiply(cure, 1.003)
    scenario["stays"] = tables
