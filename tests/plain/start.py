"""People, and who is there at time 0."""

from plain.reading import one_of, whole


class Person:
    def __init__(self, compartment, rng, label=None):
        self.compartment = compartment
        self.label = label  # only for those whom [initial] names
        self.phase = 1  # how far through an Erlang stay
        self.educated = False
        self.alive = True
        self.lot = rng.random()  # settles ties in aiming
        self.place = None
        self.parted = {}  # former partner -> when

    @property
    def column(self):
        return self.compartment + "_e" if self.educated else self.compartment


def population_of(model, scenario):
    if "graph" in scenario["network"]:
        size = len(scenario["network"]["graph"])
        one_of(scenario["population"], [None, size])
        return size
    return scenario["population"] or model.population


def founders(model, scenario, rng):
    population = population_of(model, scenario)
    scale = population / model.population
    if scenario["initial"] is None:
        initial = {name: whole(count * scale) for name, count in model.initial.items()}
    else:
        initial = scenario["initial"]

    people = []
    for name, value in initial.items():
        one_of(name, model.compartments)
        labels = value if isinstance(value, list) else [None] * value
        people += [Person(name, rng, label) for label in labels]
    for members in model.classes:
        size = whole(scale * sum(model.initial[name] for name in members))
        rest = size - sum(person.compartment in members for person in people)
        if rest and model.susceptible(members) not in initial:
            people += [Person(model.susceptible(members), rng) for _ in range(rest)]
    if len(people) != population:
        raise ValueError(f"the start holds {len(people)} people, and not {population}")
    rng.shuffle(people)
    return people
