"""A layer of partnerships, and the kinds of layer in which people keep their degree."""

import itertools
import math

import networkx as nx

from plain.reading import REQUIRED, read

# A small, dense network may have no swap at all.
SWAP_TRIES = 1000


class Place:
    def __init__(self, sex, activity):
        self.sex = sex
        self.activity = activity
        self.person = None

    def seat(self, person):
        self.person = person
        person.place = self


class Layer:
    def __init__(self, network, table, **keys):
        self.network = network
        self.run = network.run
        self.rng = network.run.rng
        self.table = read(table, kind=REQUIRED, weight=1, partnership_duration=math.inf, **keys)
        self.weights = [self.table["weight"]]  # what a new partnership draws from
        self.links = {place: {} for place in network.places}  # place -> partner -> weight

    def join(self, a, b, weight=None):
        assert self.can_join(a, b)
        if weight is None:
            weight = self.rng.choice(self.weights)
        self.links[a][b] = self.links[b][a] = weight

    def can_join(self, a, b):
        # Assumed: layers are independent, so a couple in another layer can be one here too.
        return a is not b and b not in self.links[a]

    def part(self, a, b):
        del self.links[a][b], self.links[b][a]
        if a.person and b.person:
            a.person.parted[b.person] = b.person.parted[a.person] = self.run.time

    def ends(self):
        """Every partnership twice, once from each end."""
        return [(a, b) for a, partners in self.links.items() for b in partners]

    def count(self):
        return sum(map(len, self.links.values())) / 2


class KeptDegrees(Layer):
    def __init__(self, network, table):
        given = table["kind"] == "graph"
        keys = {"graph": REQUIRED, "weights": None} if given else {"degree": REQUIRED}
        super().__init__(network, table, **keys)
        if network.sexes != 1 or len(network.levels) != 1:
            raise ValueError("the manual gives sexes and activity a meaning only for pairs")
        if given and network.newcomers == "replace" and any(self.run.disease.turnover()):
            raise ValueError("the search that keeps a given network's structure is not written")

        graph = self.draw(len(network.places))
        place = dict(zip(graph, network.places, strict=True))
        column = self.table.get("weights")
        if column:
            self.weights = [data[column] for _, _, data in graph.edges(data=True)]
        for a, b, data in graph.edges(data=True):
            self.join(place[a], place[b], data[column] if column else None)
        # Assumed: the mean degree of the network that this run drew, and not the one asked for.
        self.mean_degree = sum(self.links[a][b] for a, b in self.ends()) / len(graph)
        self.waiting = []  # a place appears once for each partner that it lacks

    def draw(self, size):
        table = self.table
        if table["kind"] == "regular":
            return nx.random_regular_graph(table["degree"], size, seed=self.rng)
        if table["kind"] == "poisson":
            return nx.gnp_random_graph(size, table["degree"] / (size - 1), seed=self.rng)
        return table["graph"]

    def degree_of(self, place):
        return len(self.links[place]) + self.waiting.count(place)

    def events(self):
        if self.table["partnership_duration"] == math.inf:
            return
        deaths, entries = self.run.disease.turnover()
        cut_in = entries if self.network.newcomers == "rewire" else max(entries - deaths, 0)
        rate = max(1 / self.table["partnership_duration"] - 2 * deaths - cut_in, 0)
        # One swap ends two partnerships.
        yield rate * self.count() / 2, self.swap

    def swap(self):
        # Assumed: a clash is drawn again, since otherwise partnerships would outlast their mean.
        ends = self.ends()
        for _ in range(SWAP_TRIES):
            (a, b), (x, y) = self.rng.choices(ends, k=2)
            if len({a, b, x, y}) == 4 and self.can_join(a, x) and self.can_join(b, y):
                self.part(a, b)
                self.part(x, y)
                self.join(a, x)
                self.join(b, y)
                return

    def vacate(self, place):
        """A vacant place keeps its partners."""

    def close(self, place):
        self.waiting = [other for other in self.waiting if other is not place]
        for partner in list(self.links[place]):
            self.part(place, partner)
            self.waiting.append(partner)
        del self.links[place]
        self.settle()

    def open(self, place, degree):
        self.links[place] = {}
        self.waiting += [place] * degree
        self.settle()
        while place in self.waiting:
            ends = [(x, y) for x, y in self.ends() if self.can_join(place, x)]
            if not ends:
                break
            x, y = self.rng.choice(ends)
            self.part(x, y)
            self.join(place, x)
            self.waiting.remove(place)
            self.waiting.append(y)

    def settle(self):
        self.rng.shuffle(self.waiting)
        while self.serve_two(self.pair_up) or self.serve_two(self.cut_in):
            pass

    def serve_two(self, way):
        for a, b in itertools.combinations(self.waiting, 2):
            if way(a, b):
                self.waiting.remove(a)
                self.waiting.remove(b)
                return True
        return False

    def pair_up(self, a, b):
        if not self.can_join(a, b):
            return False
        self.join(a, b)
        return True

    def cut_in(self, a, b):
        ends = [(x, y) for x, y in self.ends() if self.can_join(a, x) and self.can_join(b, y)]
        if not ends:
            return False
        x, y = self.rng.choice(ends)
        self.part(x, y)
        self.join(a, x)
        self.join(b, y)
        return True
