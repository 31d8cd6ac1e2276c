"""Who meets whom. A network is one or more layers of partnerships between places."""

import math

from plain.layer import KeptDegrees, Place
from plain.pairs import Pairs
from plain.reading import REQUIRED, one_of, read, whole

LAYERS = {"regular": KeptDegrees, "poisson": KeptDegrees, "graph": KeptDegrees, "pairs": Pairs}
WHOLE_NETWORK = {
    "reference_degree": None,
    "newcomers": "replace",
    "sexes": 1,
    "activity": [{"share": 1, "level": 1}],
}


def build_network(run, table):
    table = {"kind": "graph" if "graph" in table else "well-mixed"} | table
    if table["kind"] != "graph" and any(person.label is not None for person in run.people):
        raise ValueError("labels need a given network")
    if table["kind"] == "well-mixed":
        read(table, kind=REQUIRED)
        return WellMixed(run)
    return Network(run, table)


class WellMixed:
    def __init__(self, run):
        self.people = run.people

    def exposure(self, sources):
        return dict.fromkeys(self.people, sum(sources.values()) / max(len(self.people), 1))

    def events(self):
        return []

    def enter(self, person):
        pass

    def leave(self, person):
        pass


class Network:
    def __init__(self, run, table):
        self.run = run
        shared = {key: table.get(key, default) for key, default in WHOLE_NETWORK.items()}
        own = {key: value for key, value in table.items() if key not in shared}
        if own["kind"] == "layers":
            tables = list(read(own, kind=REQUIRED, layers=REQUIRED)["layers"].values())
        else:
            one_of(own.get("weight"), [None])
            tables = [own]

        self.newcomers = one_of(shared["newcomers"], ["replace", "rewire"])
        self.sexes = one_of(shared["sexes"], [1, 2])
        activity = [read(row, share=REQUIRED, level=REQUIRED) for row in shared["activity"]]
        self.shares = [row["share"] for row in activity]
        self.levels = [row["level"] for row in activity]
        self.vacant = []  # the longest vacant first
        self.closed = []  # the degrees of closed places, in each layer
        self.places = [
            Place(sex, activity)
            for sex in range(self.sexes)
            for activity, share in enumerate(self.shares)
            for _ in range(whole(share * len(run.people) / self.sexes))
        ]
        self.seat_founders(list(own.get("graph", range(len(run.people)))))

        self.layers = [LAYERS[one_of(t["kind"], LAYERS)](self, t) for t in tables]
        self.founding_degrees = [self.degrees_of(place) for place in self.places]
        self.mean_degree = shared["reference_degree"] or sum(x.mean_degree for x in self.layers)

    def seat_founders(self, labels):
        named = {person.label: person for person in self.run.people if person.label is not None}
        unnamed = [person for person in self.run.people if person.label is None]
        for label, place in zip(labels, self.places, strict=True):
            place.seat(named[label] if label in named else unnamed.pop())

    def exposure(self, sources):
        """What a contact rate is multiplied by for each person, given each source's strength."""
        exposure = dict.fromkeys(self.run.people, 0)
        for source, strength in sources.items():
            for layer in self.layers:
                for place, weight in layer.links[source.place].items():
                    if place.person:
                        exposure[place.person] += strength * weight / self.mean_degree
        return exposure

    def partners(self, person):
        places = [place for layer in self.layers for place in layer.links[person.place]]
        return [place.person for place in places if place.person]

    def degree(self, person):
        return sum(len(layer.links[person.place]) for layer in self.layers)

    def degrees_of(self, place):
        return [layer.degree_of(place) for layer in self.layers]

    def events(self):
        for layer in self.layers:
            yield from layer.events()

    def leave(self, person):
        place = person.place
        place.person = None
        self.vacant.append(place)
        for layer in self.layers:
            layer.vacate(place)
        living = len(self.run.people)
        allowed = math.ceil(math.sqrt(living) / 2) if self.newcomers == "replace" else 0
        while len(self.vacant) > allowed:
            place = self.vacant.pop(0)
            self.closed.append(self.degrees_of(place))
            for layer in self.layers:
                layer.close(place)

    def enter(self, person):
        rng = self.run.rng
        # Assumed: a newcomer's sex and activity are drawn afresh, by their shares.
        sex = rng.randrange(self.sexes)
        [activity] = rng.choices(range(len(self.shares)), self.shares)
        if self.vacant:
            place = self.vacant.pop()
            place.sex, place.activity = sex, activity
            place.seat(person)
            return
        place = Place(sex, activity)
        place.seat(person)
        # Assumed: a closed place hands its degree on only once.
        degrees = self.closed.pop() if self.closed else rng.choice(self.founding_degrees)
        for layer, degree in zip(self.layers, degrees, strict=True):
            layer.open(place, degree)
