"""Small random scenarios that combine features, with rates at which each feature matters.

    scenario = random_scenario(7, force=["lookback"], exclude=["pairs"])
    "erlang" in features_of(scenario)

To add a feature, give it a line in `OPTIONS` and use it in the builder of its section.
A scenario has groups only if `force` names one of `GROUP_OPTIONS`.
"""

import itertools
import random
import re

import networkx as nx

DURATION = 2
MODELS = ["sir", "sis", "seirs", "two_sexes"]
NETWORKS = ["well_mixed", "regular", "poisson", "graph", "pairs", "layers"]
ANY_NETWORK = "regular|poisson|graph|pairs|layers"

# Each option, with its chance and what it needs. "a|b c !d" is a or b, and c, and not d.
OPTIONS = {
    "expressions": (0.3, ""),
    "parameters": (0.3, ""),
    "mass_action": (0.25, ""),
    "population": (0.3, ""),
    "untagged_treatment": (0.2, "!seirs"),
    "initial_counts": (0.3, ""),
    "initial_labels": (0.5, "graph !initial_counts"),
    "entries": (0.3, ""),
    "births": (0.2, ""),
    "deaths": (0.4, ""),
    "demography_off": (0.1, "entries|births deaths"),
    "rewire": (0.4, "regular|poisson|graph|layers entries|births|deaths !demography_off"),
    "replace": (1, "regular|poisson|layers entries|births|deaths !demography_off !rewire"),
    "weights": (0.6, "graph"),
    "layer_of_pairs": (0.5, "layers"),
    "partnership_duration": (0.4, "regular|poisson|graph|layers"),
    "reference_degree": (0.25, ANY_NETWORK),
    "zero_weight": (0.25, "layers"),
    "max_partners": (0.4, "pairs|layer_of_pairs"),
    "concurrency": (0.3, "pairs !max_partners"),
    "sexes": (0.4, "pairs"),
    "activity": (0.5, "pairs"),
    "mixing": (0.5, "activity"),
    "education": (0.3, ""),
    "education_initial": (0.5, "education"),
    "education_spread": (0.5, "education"),
    "education_entrants": (0.8, "education entries|births !demography_off"),
    "screening": (0.35, ""),
    "screening_detects": (0.4, "screening seirs|two_sexes"),
    "screening_tables": (0.6, "screening seirs|two_sexes !screening_detects"),
    "aim_at_activity": (0.6, "education|screening activity"),
    "aim_at_degree": (0.5, "education|screening poisson|graph|pairs|layers !aim_at_activity"),
    "notification": (0.35, ANY_NETWORK),
    "delay": (0.5, "notification"),
    "lookback": (0.6, "notification partnership_duration|pairs|layer_of_pairs"),
    "no_onward": (0.4, "notification"),
    "notification_test": (0.4, "notification"),
    "changes": (0.3, ""),
    "import_count": (0.2, ""),
    "import_rate": (0.2, ""),
    "import_source": (0.4, "import_count|import_rate sir|seirs"),
    "start_stop": (0.4, "education|screening|notification|import_rate"),
    "erlang": (0.3, ""),
}
# People are sorted by risk, and with "two_groupings" by sex too.
GROUP_OPTIONS = {
    "groups": (1, ""),
    "two_groupings": (0.6, "!activity"),
    "split_start": (0.4, "!two_groupings !education_initial !initial_counts !activity !sexes"),
    "shares": (0.4, "well_mixed|poisson entries|births|initial_counts !two_sexes !split_start"),
    "by_level": (0.7, ""),
    "derived": (0.5, "by_level"),
    "narrowed": (0.4, ""),
    "star": (0.6, "deaths|births"),
    "entry_levels": (0.5, "entries !pairs !layer_of_pairs"),
    "group_activity": (0.5, "!mass_action well_mixed|poisson|graph|pairs|layers !activity"),
    "within": (0.5, "!mass_action well_mixed|poisson|graph|pairs|layers !activity"),
    "across": (0.6, "two_groupings !regular"),
    "matrix": (0.5, "!within well_mixed|poisson|graph"),
    "matrix_of_groups": (0.6, "matrix two_groupings !across"),
    "level_moves": (0.4, ""),
    "programme_group": (0.7, "education|screening|notification !aim_at_degree !aim_at_activity"),
    "import_group": (0.7, "import_count|import_rate"),
    "group_by": (0.4, "graph"),
    "unsupplied": (0.3, "graph two_groupings !initial_labels"),
    "reference_by_level": (0.6, "reference_degree graph|group_activity|within|matrix"),
}
MIXED = "group_activity|within|matrix"
# What the manual does not define for groups.
UNDEFINED = [
    # How a network that keeps its degrees is drawn back to its mixing.
    *(
        f"level_moves {network} partnership_duration|rewire|replace"
        for network in ("graph", f"poisson|layers {MIXED}")
    ),
    # What a matrix of multipliers means for a contact that is not by mass action, or for a
    # generated network.
    "mass_action matrix education_spread|poisson",
    # How half of an odd number of people is rounded.
    "initial_labels education_initial",
]
FEATURES = [*MODELS, *NETWORKS, *OPTIONS, *GROUP_OPTIONS]


def random_scenario(seed, force=(), exclude=()):
    """A scenario as a dict, with a model, a kind of network and three or more options.

    `exclude` may also hold combinations, written like the needs in `OPTIONS`.
    """
    has = choose_features(seed, set(force), set(exclude))
    rng = random.Random(f"numbers {seed}")
    # Multiples of eight, so that no share of people needs rounding.
    size = 24 if has & {"pairs", "groups"} else rng.choice([16, 16, 24])
    scenario = {
        "title": " ".join(name for name in FEATURES if name in has),
        "model": model(has, rng, size),
        "network": network(has, rng, size),
        "run": {"duration": DURATION, "points": 5},
    }
    for section in (start, education, screening, notification, timed):
        scenario |= section(has, rng, size, scenario)
    if "groups" in has:
        for section in (group_start, group_rates, group_mixing, group_network, group_programmes):
            section(has, rng, scenario)
    return scenario


def features_of(scenario):
    return set(scenario["title"].split())


def choose_features(seed, force, exclude):
    if unknown := set(re.findall(r"\w+", " ".join(force | exclude))) - set(FEATURES):
        raise ValueError(f"unknown features {sorted(unknown)}")
    rng = random.Random(f"features {seed}")
    options = OPTIONS
    if force & set(GROUP_OPTIONS):
        options, exclude = OPTIONS | GROUP_OPTIONS, exclude | set(UNDEFINED)
    for _ in range(100_000):
        has = {
            rng.choice([name for name in names if name in force] or names)
            for names in (MODELS, NETWORKS)
        }
        for name, (chance, needs) in options.items():
            wanted = name in force or (rng.random() < chance and name not in exclude)
            if wanted and meets(has, needs):
                has.add(name)
        # Entries and deaths need a rule. A given network's own takes a search, so it is left out.
        has_rule = meets(has, "rewire|replace|well_mixed|pairs|demography_off")
        closed = meets(has, "!entries !births !deaths")
        enough = len(has & set(OPTIONS)) >= 3
        excluded = any(meets(has, combination) for combination in exclude)
        if force <= has and not excluded and enough and (has_rule or closed):
            return has
    raise ValueError(f"no scenario has {sorted(force)} without {sorted(exclude)}")


def meets(has, needs):
    return all(
        need[1:] not in has if need.startswith("!") else has & set(need.split("|"))
        for need in needs.split()
    )


def between(rng, low, high):
    return round(rng.uniform(low, high), 2)


def move(source, target, rate, **more):
    ends = {"from": source, "to": target}
    return {key: name for key, name in ends.items() if name} | {"rate": rate} | more


def natural_history(has, size):
    """The start, with every compartment in it, and the contacts and the other moves."""
    cure = {} if "untagged_treatment" in has else {"tag": "treatment"}
    if "sir" in has:
        initial = {"S": size - 4, "I": 4, "R": 0}
        return initial, [("S", "I", {"I": 1})], [move("I", "R", "gamma", **cure)]
    if "sis" in has:
        initial = {"S": size - 4, "I": 4}
        return initial, [("S", "I", {"I": 1})], [move("I", "S", "gamma", **cure)]
    if "seirs" in has:
        # L is latent, and T is in treatment but still infected.
        initial = {"S": size - 8, "E": 4, "I": 4, "L": 0, "T": 0, "R": 0}
        moves = [
            move("E", "I", 2.5),
            move("I", "L", 1),
            move("L", "I", 1.2, tag="relapse"),
            move("I", "T", "gamma", **cure),
            move("T", "R", 2),
            move("R", "S", 1.5),
        ]
        return initial, [("S", "E", {"I": 1.5, "L": 0.3})], moves
    initial = {"S_m": size // 2 - 4, "I_m": 4, "S_f": size // 2, "I_f": 0}
    contacts = [("S_m", "I_m", {"I_f": 1.5}), ("S_f", "I_f", {"I_m": 2.5})]
    return initial, contacts, [move("I_m", "S_m", "gamma", **cure), move("I_f", "S_f", 0.7, **cure)]


def model(has, rng, size):
    initial, contacts, transitions = natural_history(has, size)
    infected = [name for name in initial if name[0] in "EILT"]
    # The model is written for three times the people, and the scenario scales it down.
    scale = 3 if "population" in has else 1
    parameters = {"beta": between(rng, 2.2, 3.2), "gamma": between(rng, 0.8, 1.3)}
    rate, incidence = "beta", {}
    if "expressions" in has:
        parameters |= {"lambda": {"value": 4, "description": "a keyword in Python"}, "pi": 0.5}
        rate = "beta * (sqrt(lambda) - pi * 2^2 / 4) * exp(-log(3 * pi))"
    if "mass_action" in has:
        rate, incidence = f"{rate} / {size * scale}", {"incidence": "mass-action"}
    for source, target, by in contacts:
        if "expressions" in has:
            by = {name: f"{weight} * (1 - pi) * 2" for name, weight in by.items()}
        transitions.append(move(source, target, rate, by=by, **incidence))

    susceptible = [source for source, _, _ in contacts]
    # Unchecked growth would make the population too large to be quick.
    fertility = (1 if "deaths" in has else 0.5) / max(len(has & {"entries", "births"}), 1)
    if "entries" in has:
        each = fertility * between(rng, 0.2, 0.55) * size * scale / len(susceptible)
        transitions += [move(None, name, round(each, 2), tag="entry") for name in susceptible]
    if "births" in has:
        parents = dict.fromkeys(initial, 0.5) | {susceptible[-1]: 1}
        transitions.append(move(None, susceptible[0], 0.4 * fertility, by=parents, tag="birth"))
        transitions.append(move(None, infected[0], 0.2, by={infected[0]: 1}, tag="congenital"))
    if "deaths" in has:
        parameters["mu"] = between(rng, 0.15, 0.35)
        transitions += [move(name, None, "mu", tag="death") for name in initial]
        transitions.append(move(infected[0], None, 0.3, tag="disease_death"))
    return {
        "name": "random",
        "compartments": {name: {"infected": name in infected} for name in initial},
        "parameters": parameters,
        "initial": {name: count * scale for name, count in initial.items() if count},
        "transitions": transitions,
    }


def network(has, rng, size):
    if "well_mixed" in has:
        return {}
    turnover = {}
    if "partnership_duration" in has:
        turnover = {"partnership_duration": between(rng, 0.3, 0.6)}
    if "regular" in has:
        table = {"kind": "regular", "degree": rng.choice([2, 3]), **turnover}
    elif "poisson" in has:
        table = {"kind": "poisson", "degree": between(rng, 1.8, 3), **turnover}
    elif "graph" in has:
        table = {"kind": "graph", "graph": hubs_and_leaves(rng, size), **turnover}
        if "weights" in has:
            table["weights"] = "acts"
    elif "pairs" in has:
        table = pairs(has, rng)
    else:
        steady = {"kind": rng.choice(["regular", "poisson"]), "degree": 1, **turnover}
        steady["weight"] = 0 if "zero_weight" in has else 4
        casual = pairs(has, rng) if "layer_of_pairs" in has else {"kind": "poisson", "degree": 2}
        table = {"kind": "layers", "layers": {"steady": steady, "casual": casual}}
    if "reference_degree" in has:
        table["reference_degree"] = 2 if "layers" in has else 1.5 if "pairs" in has else 1.2
    if "rewire" in has:
        table["newcomers"] = "rewire"
    return table


def hubs_and_leaves(rng, size):
    """Uneven degrees, so that it matters where the cases start and who is aimed at."""
    graph = nx.barabasi_albert_graph(size, 1, seed=rng)
    graph.add_edges_from(rng.sample(range(size), 2) for _ in range(size // 4))
    for a, b in graph.edges:
        graph.edges[a, b]["acts"] = rng.choice([0.2, 0.2, 1, 6])
    return nx.relabel_nodes(graph, {node: f"p{node}" for node in graph})


def pairs(has, rng):
    table = {
        "kind": "pairs",
        "degree": between(rng, 0.7, 1),
        "partnership_duration": between(rng, 0.3, 0.45),
    }
    if "max_partners" in has:
        table["max_partners"] = 2 if "activity" in has else 1
        table["degree"] = between(rng, 0.5, 0.6)
    if "concurrency" in has:
        table |= {"degree": 0.6, "concurrency": 0.1 if "activity" in has else 0.04}
    if "sexes" in has:
        table["sexes"] = 2
    if "activity" in has:
        table["activity"] = [{"share": 0.75, "level": 1}, {"share": 0.25, "level": 4}]
    if "mixing" in has:
        table["mixing"] = 0.6
    return table


def cases(scenario):
    return [name for name, keys in scenario["model"]["compartments"].items() if keys["infected"]]


def start(has, rng, size, scenario):
    keys = {}
    if "population" in has and "graph" not in has:
        keys["population"] = size
    if "demography_off" in has:
        keys["demography"] = False
    if "parameters" in has:
        keys["parameters"] = {"gamma": between(rng, 0.4, 0.6)}
    if "initial_counts" in has:
        first, last = cases(scenario)[0], cases(scenario)[-1]
        keys["initial"] = {last: 2} | {first: 6}
    if "initial_labels" in has:
        graph = scenario["network"]["graph"]
        keys["initial"] = {cases(scenario)[0]: sorted(graph, key=graph.degree)[-2:]}
    return keys


def window(has, rng):
    if "start_stop" not in has:
        return {}
    return {"start": between(rng, 0.2, 0.7), "stop": between(rng, 1.1, 1.6)}


def aim(has):
    if "aim_at_activity" in has:
        return {"target": "activity", "share": 0.25}
    return {"target": "degree", "share": 0.25} if "aim_at_degree" in has else {}


def education(has, rng, size, scenario):
    if "education" not in has:
        return {}
    table = {
        "rate": between(rng, 0.4, 0.8),
        "protection": between(rng, 0.5, 0.9),
        "care": between(rng, 2, 3),
        "waning": between(rng, 0.4, 0.8),
    }
    if "education_initial" in has:
        table["initial"] = 0.5
    if "education_spread" in has:
        table["spread"] = between(rng, 1, 2)
    if "education_entrants" in has:
        table["entrants"] = 0.8
    return {"education": table | window(has, rng) | aim(has)}


def screening(has, rng, size, scenario):
    if "screening" not in has:
        return {}
    table = {"rate": between(rng, 0.6, 1.1), "sensitivity": between(rng, 0.5, 0.8)}
    if "screening_detects" in has:
        table |= {"detects": ["E", "L"], "to": "R"} if "seirs" in has else {"detects": ["I_f"]}
    if "screening_tables" in has and "seirs" in has:
        table |= {"sensitivity": {"E": 0.3, "I": 1}, "to": {"E": "S", "I": "R"}}
    elif "screening_tables" in has:
        table |= {"sensitivity": {"I_m": 0.2, "I_f": 1}, "to": {"I_m": "S_m", "I_f": "S_f"}}
    return {"screening": table | window(has, rng) | aim(has)}


def notification(has, rng, size, scenario):
    if "notification" not in has:
        return {}
    table = {"coverage": between(rng, 0.5, 0.9)}
    if "delay" in has:
        table["delay"] = between(rng, 0.2, 0.5)
    if "lookback" in has:
        table["lookback"] = between(rng, 0.4, 0.8)
    if "no_onward" in has:
        table["onward"] = False
    if "notification_test" in has and "seirs" in has:
        table |= {"sensitivity": {"E": 0.9, "I": 0.4}, "to": "R"}
    elif "notification_test" in has:
        table |= {"sensitivity": 0.5, "detects": cases(scenario)[-1:]}
    return {"notification": table | window(has, rng)}


def timed(has, rng, size, scenario):
    keys = {}
    if "changes" in has:
        later = {"beta": between(rng, 5, 6)}
        for name in ("education", "screening"):
            if name in has:
                later[f"{name}_rate"] = 0.2
        if "screening_tables" in has:
            later[f"screening_sensitivity_{cases(scenario)[0]}"] = 0.9
        keys["changes"] = [
            {"time": between(rng, 0.3, 0.8), "parameters": {"gamma": between(rng, 1.8, 2.4)}},
            {"time": between(rng, 1, 1.3), "parameters": later},
        ]
    arrival = {"compartment": "I_f" if "two_sexes" in has else cases(scenario)[0]}
    if "import_source" in has:
        arrival["source"] = "R"
    if "import_count" in has:
        # At an output time, where results must show the state after it.
        keys["imports"] = [arrival | {"time": DURATION / 2, "count": rng.randint(3, 6)}]
    if "import_rate" in has:
        steady = arrival | {"rate": between(rng, 4, 8)} | window(has, rng)
        keys["imports"] = [*keys.get("imports", []), steady]
    if "erlang" in has:
        keys["erlang"] = {name: rng.choice([2, 3]) for name in cases(scenario)[:2]}
    return keys


def nested(numbers):
    """Numbers by group, as nested tables by level."""
    if () in numbers:
        return numbers[()]
    firsts = dict.fromkeys(group[0] for group in numbers)
    return {x: nested({g[1:]: n for g, n in numbers.items() if g[0] == x}) for x in firsts}


def group_shares(has, high):
    risk = {"hi": high, "lo": 1 - high}
    if "two_groupings" in has:
        return {(sex, level): share / 2 for sex in "fm" for level, share in risk.items()}
    return {(level,): share for level, share in risk.items()}


def high_share(has):
    return 0.25 if "split_start" in has else 0.5 if "activity" in has else 1 / 3


def deal(rng, counts, room, unit):
    """Counts by group, dealt `unit` at a time among the groups that have room. It uses that up."""
    tables = {}
    for name, count in counts.items():
        row = dict.fromkeys(room, 0)
        for _ in range(count // unit):
            group = rng.choice([group for group, left in room.items() if left >= unit])
            row[group] += unit
            room[group] -= unit
        tables[name] = nested({group: count for group, count in row.items() if count})
    return tables


def group_start(has, rng, scenario):
    model = scenario["model"]
    model["groups"] = {"sex": ["f", "m"]} if "two_groupings" in has else {}
    model["groups"]["risk"] = ["hi", "lo"]
    if "split_start" in has:
        model["shares"] = {"hi": 0.25, "lo": 0.75}
        return

    def by_group(counts, size, high, unit):
        tables, classes = {}, ["_m", "_f"] if "two_sexes" in has else [""]
        for end in classes:
            shares = group_shares(has, high)
            room = {group: round(share * size / len(classes)) for group, share in shares.items()}
            tables |= deal(rng, {x: n for x, n in counts.items() if x.endswith(end)}, room, unit)
        return tables

    # People come in twos, so that half of them can be educated.
    size, high = sum(model["initial"].values()), high_share(has)
    model["initial"] = by_group(model["initial"], size, high, unit=size // 12)
    if "shares" in has:
        high = 0.5
        model["shares"] = nested(group_shares(has, high))
    if "initial_counts" in has:
        scenario["initial"] = by_group(scenario["initial"], 24, high, unit=2)


def group_rates(has, rng, scenario):
    model, two = scenario["model"], "two_groupings" in has
    parameters, steps = model["parameters"], model["transitions"]
    contacts = [step for step in steps if "from" in step and "by" in step]
    cure = next(step for step in steps if step["rate"] == "gamma")
    parameters["c"] = {"hi": 1.4, "lo": 0.7}
    if "by_level" in has:
        groups = list(itertools.product(*model["groups"].values()))
        weights = rng.sample([0.4, 0.8, 1.3, 2], len(groups))
        parameters["w"] = nested(dict(zip(groups, weights, strict=True)))
        parameters["care"] = {"value": {"hi": 0.6, "lo": 1.4}, "description": "by level"}
        cure["rate"] = "gamma * care"
        for step in contacts:
            step["rate"] = f"{step['rate']} * c"
            step["by"] = {name: f"{weight} * w" for name, weight in step["by"].items()}
        if "parameters" in has:
            scenario["parameters"] |= {"care.lo": 3, "w": 1.3}
        if "changes" in has:
            scenario["changes"][0]["parameters"] |= {"care": 0.5, "c.lo": 2}
    if "derived" in has:
        parameters |= {"stay": "1 / (gamma * care)", "cure": "1 / stay"}
        cure["rate"] = "cure"
    if "narrowed" in has:
        name = next(iter(contacts[0]["by"]))
        contacts[0]["by"] = {f"{name}.hi": 3} | contacts[0]["by"]
        if two:
            contacts[0]["by"] |= {f"{name}.f.hi": 0.1}
        steps.append(cure | {"from": f"{cure['from']}.{'m' if two else 'lo'}", "rate": 0.8})
    if "star" in has:
        steps[:] = [step for step in steps if step.get("tag") != "death"]
        if "deaths" in has:
            steps.append(move("*", None, "mu", tag="death"))
        for step in (step for step in steps if step.get("tag") == "birth"):
            step["by"] = {"*.hi": 1.2, cure["from"]: 0.1, "*": 0.5, f"{cure['from']}.lo": 0.9}
    if "entry_levels" in has:
        first = next(step for step in steps if step.get("tag") == "entry")
        steps.append(first | {"to": f"{first['to']}.hi", "rate": first["rate"] / 3})
        first["rate"] = f"{first['rate']} * 0.7 * c"
    if "level_moves" in has:
        steps.append(move("*.hi", "*.lo", between(rng, 0.5, 0.9), tag="calming"))
        steps.append(move("*.lo", "*.hi", between(rng, 0.2, 0.5)))
        contacts[0]["to"] += ".hi" * (rng.random() < 0.5)


def group_mixing(has, rng, scenario):
    model, mixing = scenario["model"], {}
    if "group_activity" in has:
        mixing["activity"] = "c"
    if "within" in has:
        model["parameters"]["eps"] = between(rng, 0.3, 0.45) if scenario["network"] else 0.7
        mixing["within"] = {"risk": "eps"}
    if "across" in has:
        mixing["across"] = "sex"
    if "matrix" in has:
        rows = {"hi": {"hi": 0.25, "lo": 0.75}, "lo": {"hi": 0.55, "lo": 0.45}}
        if "matrix_of_groups" in has:
            rows = {
                "f.hi": {"m.hi": 0.5, "m.lo": 0.3, "f.lo": 0.2},
                "f.lo": {"m.lo": 0.7, "f.hi": 0.3},
                "m.hi": {"f.hi": 0.6, "m.lo": 0.4},
                "m.lo": {"f.hi": 0.1, "f.lo": 0.4, "m.hi": 0.2, "m.lo": 0.3},
            }
        if "mass_action" in has:
            for row in rows.values():
                factor = len(rows) * between(rng, 0.5, 1.5)
                row |= {key: share * factor for key, share in row.items()}
        mixing["matrix"] = rows
    if mixing:
        model["mixing"] = mixing


def group_network(has, rng, scenario):
    network = scenario["network"]
    if "layers" in has and "mixing" in scenario["model"]:
        # The manual does not say how regular degrees are rounded.
        network["layers"]["steady"]["kind"] = "poisson"
    if "reference_by_level" in has:
        network["reference_degree"] = {"hi": 1.2, "lo": 2.5}
    if "graph" not in has:
        return
    graph, names = network["graph"], list(scenario["model"]["groups"])
    if "group_by" in has:
        names[-1], network["group_by"] = "class", {"risk": "class"}
    shares = group_shares(has, high_share(has))
    groups = [group for group, share in shares.items() for _ in range(round(share * len(graph)))]
    rng.shuffle(groups)
    # The hubs are mostly of high risk, so that the strata differ in their mean degrees.
    groups.sort(key=lambda group: rng.random() - 0.5 * ("hi" in group))
    for node, group in zip(sorted(graph, key=graph.degree)[::-1], groups, strict=True):
        graph.nodes[node].update(zip(names, group, strict=True))
        if "unsupplied" in has:
            del graph.nodes[node]["sex"]


def group_programmes(has, rng, scenario):
    choices = ["f", "m.lo", ["f.hi", "m"]] if "two_groupings" in has else ["hi", "lo", ["lo"]]
    for name in ("education", "screening", "notification"):
        if name in has and "programme_group" in has:
            scenario[name]["group"] = rng.choice(choices)
    for table in scenario["imports"] if "import_group" in has else ():
        if rng.random() < 0.5:
            table["group"] = rng.choice(choices)
        else:
            table["compartment"] += ".lo"
