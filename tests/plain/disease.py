"""The model's own transitions, and imports."""

import math

from plain.reading import REQUIRED, one_of, read
from plain.start import Person


class Disease:
    def __init__(self, run, erlang):
        self.run = run
        model = run.model
        self.phases = read(erlang, **dict.fromkeys(model.compartments, 1))
        self.arrivals = [t for t in model.transitions if not t.source]
        self.exits = {
            name: [t for t in model.transitions if t.source == name] for name in model.compartments
        }

    def events(self):
        for transition in self.arrivals:
            yield self.arrival_rate(transition), self.enter, transition
        exposure = {t: self.exposure(t) for t in self.run.model.moves if t.kind == "contact"}
        for person in self.run.people:
            phases = self.phases[person.compartment]
            for transition in self.exits[person.compartment]:
                rate = transition.rate
                if person.educated:
                    rate *= self.run.programmes["education"].effect_on(transition)
                if transition.kind == "death":
                    yield rate, self.die, person, transition
                elif transition.kind == "contact":
                    yield rate * exposure[transition][person], self.move, person, transition
                elif person.phase < phases:
                    yield rate * phases, self.next_phase, person
                else:
                    yield rate * phases, self.move, person, transition

    def arrival_rate(self, transition):
        if transition.kind == "entry":
            return transition.rate * self.run.scale
        return transition.rate * sum(transition.by.get(p.compartment, 0) for p in self.run.people)

    def exposure(self, transition):
        run, by = self.run, transition.by
        factor = len(run.people) / run.scale if transition.mass_action else 1
        return run.network.exposure(
            {p: factor * by[p.compartment] for p in run.people if p.compartment in by}
        )

    def turnover(self):
        """Deaths and entries per person, at this moment."""
        people = self.run.people
        if not people:
            return 0, 0
        deaths = sum(t.rate for p in people for t in self.exits[p.compartment] if t.kind == "death")
        entries = sum(self.arrival_rate(t) for t in self.arrivals)
        return deaths / len(people), entries / len(people)

    def next_phase(self, person):
        person.phase += 1

    def move(self, person, transition):
        self.run.move(person, transition.target, transition.tags)
        if transition in self.run.model.treatments:
            self.run.treated(person)

    def enter(self, transition):
        run = self.run
        person = Person(transition.target, run.rng)
        if "education" in run.programmes:
            run.programmes["education"].meet_entrant(person)
        run.people.append(person)
        run.network.enter(person)
        run.flows.update(transition.tags)

    def die(self, person, transition):
        person.alive = False
        self.run.people.remove(person)
        self.run.network.leave(person)
        self.run.flows.update(transition.tags)


class Import:
    """Assumed: the educated are imported like anyone else, and stay educated."""

    def __init__(self, run, table):
        self.run = run
        keys = {"time": 0, "count": REQUIRED}
        if "rate" in table:
            keys = {"rate": REQUIRED, "start": 0, "stop": math.inf}
        self.table = table = read(table, compartment=REQUIRED, source=None, **keys)
        members = run.model.class_of(table["compartment"])
        self.source = one_of(table["source"] or run.model.susceptible(members), members)
        self.class_size = sum(person.compartment in members for person in run.people)
        if "rate" in table:
            run.pause_at(table["start"])
            run.pause_at(table["stop"])
        else:
            run.at(table["time"], self.move_many, table["count"])

    def candidates(self):
        return [person for person in self.run.people if person.compartment == self.source]

    def events(self):
        table = self.table
        if "rate" in table and table["start"] <= self.run.time < table["stop"]:
            yield table["rate"] * len(self.candidates()) / self.class_size, self.move_many, 1

    def move_many(self, count):
        candidates = self.candidates()
        for person in self.run.rng.sample(candidates, min(count, len(candidates))):
            self.run.move(person, self.table["compartment"], ["imported"])
