"""People, and who is there at time 0."""

from collections import Counter

from plain.groups import has
from plain.reading import one_of, read, whole


class Person:
    def __init__(self, compartment, group, rng, label=None):
        self.compartment = compartment
        self.group = group
        self.label = label  # only for those whom [initial] names
        self.phase = 1  # how far through an Erlang stay
        self.work = None  # what is left of a stay that has a law
        self.educated = False
        self.alive = True
        self.lot = rng.random()  # settles ties in aiming
        self.place = None
        self.parted = {}  # former partner -> when

    @property
    def column(self):
        # Assumed: a compartment of the dead has no educated twin.
        return self.compartment + "_e" if self.educated and self.alive else self.compartment


def population_of(model, scenario):
    if "graph" in scenario["network"]:
        size = len(scenario["network"]["graph"])
        one_of(scenario["population"], [None, size])
        return size
    return scenario["population"] or model.population


def given_levels(model, network):
    """The groupings that a given network supplies, and each node's levels of them."""
    if "graph" not in network:
        return [], {}
    nodes = network["graph"].nodes
    attributes = read(network.get("group_by", {}), **{name: name for name in model.groups.levels})
    supplied = [name for name, key in attributes.items() if any(key in nodes[n] for n in nodes)]
    return supplied, {
        node: model.groups.known(nodes[node][attributes[name]] for name in supplied)
        for node in nodes
    }


def fit_to_network(model, population, levels):
    """The network sets the groups' sizes and shares, and each group keeps its proportions."""
    for stratum, size in Counter(levels.values()).items():
        groups = model.groups.having(stratum)
        before = sum(row[group] for row in model.start.values() for group in groups)
        for row in model.start.values():
            row |= {g: row[g] * size / before * model.population / population for g in groups}
        model.shares |= model.groups.divide(size / population, stratum, model.shares)


def founders(model, scenario, rng):
    population = population_of(model, scenario)
    scale = population / model.population
    _, levels = given_levels(model, scenario["network"])
    fit_to_network(model, population, levels)
    if scenario["initial"] is None:
        initial = {
            name: {group: count * scale for group, count in row.items()}
            for name, row in model.start.items()
        }
    else:
        initial = {
            one_of(name, model.compartments): x if isinstance(x, list) else model.by_group(x)
            for name, x in scenario["initial"].items()
        }

    people = []
    for name, value in initial.items():
        if isinstance(value, list):
            for label in value:
                # The manual does not say which other levels a named person has.
                [group] = [g for g in model.groups.all if has(g, levels.get(label, ()))]
                people.append(Person(name, group, rng, label))
        else:
            people += [Person(name, g, rng) for g, n in value.items() for _ in range(whole(n))]
    for members in model.classes:
        susceptible = model.susceptible(members)
        for group in model.groups.all if susceptible not in initial else ():
            if len(model.classes) == 1:
                size = population * model.shares[group]
            else:
                # Assumed: each class keeps the size that it has in each group of the model's start.
                size = scale * sum(model.start[name][group] for name in members)
            rest = whole(size) - sum(p.compartment in members and p.group == group for p in people)
            people += [Person(susceptible, group, rng) for _ in range(rest)]
    if len(people) != population:
        raise ValueError(f"the start holds {len(people)} people, and not {population}")
    rng.shuffle(people)
    return people
