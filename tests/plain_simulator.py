"""A slow, plain simulator, written from the manual alone, to check the engine against.

It shares no code with syphsim, and must stay that way. Where the manual is silent, a comment that
begins "Assumed" says what was chosen.

A run is a list of processes. Each has `events()`, which yields `(rate, action, *arguments)` for
everything that could happen now, and is asked afresh after every event. Whatever happens at a known
time goes on the agenda instead, through `Run.at`. To add a feature, add a process.
"""

import heapq
import itertools
import math
import random
from collections import Counter
from typing import NamedTuple

from plain.control import Education, Notification, Screening
from plain.disease import Disease, Import
from plain.model import Model
from plain.network import build_network
from plain.reading import REQUIRED, read
from plain.start import founders, population_of

PROGRAMMES = {"education": Education, "screening": Screening, "notification": Notification}


class Result(NamedTuple):
    """`counts` and `flows` hold one Counter for each time. Flows are the events so far.

    With groups, each name is there both whole and narrowed to each group, as in `I.f.H`.
    """

    times: list
    counts: list
    flows: list


def simulate(scenario, seed):
    """One run of a scenario, given as a dict laid out like a scenario file, model inline."""
    return Run(scenario, seed).play()


class Run:
    def __init__(self, scenario, seed):
        scenario = read(
            scenario,
            format=1,
            title="",
            model=REQUIRED,
            population=None,
            demography=True,
            parameters={},
            initial=None,
            run={},
            network={},
            erlang={},
            changes=[],
            imports=[],
            **dict.fromkeys(PROGRAMMES),
        )
        self.rng = random.Random(seed)
        self.time = 0.0
        self.flows = Counter()
        self.agenda = []
        self.order = itertools.count()

        self.model = Model(scenario["model"], scenario["demography"])
        self.parameters = dict(self.model.parameters.numbers)
        self.change(scenario["parameters"])
        self.times = output_times(scenario["run"], self.model.duration)

        self.people = founders(self.model, scenario, self.rng)
        self.scale = population_of(self.model, scenario) / self.model.population
        self.programmes = {}
        self.disease = Disease(self, scenario["erlang"])
        self.network = build_network(self, scenario["network"])
        for name, programme in PROGRAMMES.items():
            if scenario[name] is not None:
                self.programmes[name] = programme(self, scenario[name])
        for change in scenario["changes"]:
            change = read(change, time=REQUIRED, parameters=REQUIRED)
            self.at(change["time"], self.change, change["parameters"])
        imports = [Import(self, table) for table in scenario["imports"]]
        self.processes = [self.disease, self.network, *self.programmes.values(), *imports]

    def play(self):
        result = Result(self.times, [], [])
        for time in self.times:
            self.pause_at(time)
            # "<=", because results at the time of a change or an import show the state after it.
            while self.agenda and self.agenda[0][0] <= time:
                if not self.step(self.agenda[0][0]):
                    _, _, action, arguments = heapq.heappop(self.agenda)
                    action(*arguments)
            result.counts.append(Counter(x for p in self.people for x in names(p.column, p)))
            result.flows.append(self.flows.copy())
        return result

    def step(self, limit):
        """Gillespie's direct method. Plays one event, or stops at `limit` and returns False."""
        events = [event for process in self.processes for event in process.events()]
        rates = [event[0] for event in events]
        total = sum(rates)
        wait = self.rng.expovariate(total) if total > 0 else math.inf
        if self.time + wait >= limit:
            # Waits have no memory, so the one that was drawn can be thrown away.
            self.time = limit
            return False
        self.time += wait
        _, action, *arguments = self.rng.choices(events, rates)[0]
        action(*arguments)
        return True

    def at(self, time, action, *arguments):
        heapq.heappush(self.agenda, (time, next(self.order), action, arguments))

    def pause_at(self, time):
        """No wait may run across a time at which rates jump."""
        self.at(time, lambda: None)

    def change(self, parameters):
        self.parameters = read(parameters, **self.parameters)
        self.model.evaluate(self.parameters)

    def chance(self, probability):
        return self.rng.random() < probability

    def move(self, person, compartment, tags):
        person.compartment = compartment
        person.phase = 1
        self.count(tags, person)

    def count(self, tags, person):
        self.flows.update(name for tag in tags for name in names(tag, person))

    def treated(self, person, by_notification=False):
        if "notification" in self.programmes:
            self.programmes["notification"].after_treatment(person, by_notification)


def names(name, person):
    return {name, ".".join([name, *person.group])}


def output_times(table, duration):
    # The caller gives the seed, and repeats the run as often as it likes.
    table = read(table, duration=duration, points=101, replicates=None, seed=None)
    return [table["duration"] * i / (table["points"] - 1) for i in range(table["points"])]
