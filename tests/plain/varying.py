"""What a rate may read besides parameters: the time, the counts, and series."""

import itertools
import math

from plain.reading import REQUIRED, one_of, read


class Present:
    """The names that no parameter hides. `read` collects those that were asked for."""

    def __init__(self, run):
        self.run = run
        self.read = set()

    def __getitem__(self, name):
        if name == "pi":
            return math.pi
        self.read.add(name)
        run, model = self.run, self.run.model
        if name == "t":
            return run.calendar_time
        first, *levels = name.split(".")
        one_of(first, ["N", *model.compartments, *model.dead])
        people = run.dead if first in model.dead else run.people
        if first != "N":
            people = [p for p in people if p.compartment == first]
        for level in model.groups.known(levels):
            people = [p for p in people if level in p.group]
        return len(people) / run.scale


class Series:
    def __init__(self, name, times):
        self.points = [(time, f"{name}_at_{time:g}".replace(".", "_")) for time in times]

    def at(self, time, values):
        (first, name), *_ = self.points
        if time <= first:
            return values[name]
        for (start, before), (end, name) in itertools.pairwise(self.points):
            if time <= end:
                share = (time - start) / (end - start)
                return (1 - share) * values[before] + share * values[name]
        return values[name]


def is_series(value):
    return isinstance(value, dict) and "times" in value


def with_series(parameters):
    """Each series as a `Series`, and beside it its values, which are parameters of their own."""
    parameters, parts = dict(parameters), {}
    for name, value in parameters.items():
        if is_series(value):
            value = read(value, times=REQUIRED, values=REQUIRED)
            parameters[name] = series = Series(name, value["times"])
            parts |= zip((part for _, part in series.points), value["values"], strict=True)
    return parts | parameters
