"""Stays that have a law. Each is an amount of work with a mean of 1, done at its exits' rates."""

import functools
import math

from scipy.optimize import brentq

from plain.reading import REQUIRED, one_of, read


def exits_of(model, compartment, names):
    """The transitions that wait for the end of a stay, or of an Erlang chain."""
    own = [t for t in model.transitions if t.source == compartment]
    if names is None:
        return [t for t in own if t.kind == "progression"]
    # Assumed: a contact competes even if it leads to one of the exits.
    ends = {t: t.target or "death" for t in own if t.kind in ("progression", "death")}
    for name in names:
        one_of(name, ends.values())
    return [t for t, end in ends.items() if end in names]


# Each law has a mean of 1. With `by_length`, a stay is drawn in proportion to its length as well.
def fixed(rng, cv, shape, by_length):
    return 1


def gamma(rng, cv, shape, by_length):
    shape = shape or cv**-2
    return rng.gammavariate(shape + by_length, 1 / shape)


def lognormal(rng, cv, shape, by_length):
    variance = math.log(1 + cv**2)
    return rng.lognormvariate(variance * (by_length - 0.5), math.sqrt(variance))


def weibull(rng, cv, shape, by_length):
    power = 1 / shape if shape else weibull_power(cv)
    return rng.gammavariate(1 + by_length * power, 1) ** power / math.gamma(1 + power)


@functools.cache
def weibull_power(cv):
    return brentq(lambda x: math.gamma(1 + 2 * x) / math.gamma(1 + x) ** 2 - 1 - cv**2, 0, 10)


def uniform(rng, cv, shape, by_length):
    low, high, power = 1 - math.sqrt(3) * cv, 1 + math.sqrt(3) * cv, 1 + by_length
    return rng.uniform(low**power, high**power) ** (1 / power)


LAWS = {law.__name__: law for law in (fixed, gamma, lognormal, weibull, uniform)}


class Stay:
    def __init__(self, run, compartment, table):
        self.rng = run.rng
        self.table = table = read(table, law=REQUIRED, cv=None, shape=None, exits=None, elapsed=0)
        self.law = LAWS[one_of(table["law"], LAWS)]
        self.exits = exits_of(run.model, compartment, table["exits"])
        if any(transition.varies for transition in self.exits):
            raise ValueError("a rate that varies cannot set a stay's mean")

    def draw(self, by_length=False):
        return self.law(self.rng, self.table["cv"], self.table["shape"], by_length)

    def left_at_the_start(self):
        if self.table["elapsed"] == "random":
            return self.draw(by_length=True) * self.rng.random()
        return self.draw() * (1 - self.table["elapsed"])


class Stays:
    def __init__(self, run, tables):
        self.run = run
        read(tables, **dict.fromkeys(run.model.compartments))
        self.of = {name: Stay(run, name, table) for name, table in tables.items()}
        self.exits = {transition for stay in self.of.values() for transition in stay.exits}
        for person in self.people():
            person.work = self.of[person.compartment].left_at_the_start()

    def people(self):
        return [person for person in self.run.people if person.compartment in self.of]

    def begin(self, person):
        if person.compartment in self.of:
            person.work = self.of[person.compartment].draw()

    def rates(self, person):
        return [self.run.disease.rate(person, t) for t in self.of[person.compartment].exits]

    def next_end(self):
        """When and whose, if nothing else happens first. The speeds hold until something does."""
        self.speeds = {person: sum(self.rates(person)) for person in self.people()}
        ends = {p: self.run.time + p.work / speed for p, speed in self.speeds.items() if speed}
        person = min(ends, key=ends.get, default=None)
        return ends.get(person, math.inf), person

    def work_for(self, time):
        for person, speed in self.speeds.items():
            person.work = max(person.work - speed * time, 0)

    def end(self, person):
        [transition] = self.run.rng.choices(self.of[person.compartment].exits, self.rates(person))
        disease = self.run.disease
        (disease.die if transition.kind == "death" else disease.move)(person, transition)
