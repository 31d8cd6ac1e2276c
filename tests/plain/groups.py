"""Groupings and their levels, parameters by level, and who takes partners from whom.

A group is a tuple with one level of each grouping. A model without groupings has one group, `()`.
"""

import itertools
import math
from collections import Counter

from plain.reading import REQUIRED, evaluate, one_of, read
from plain.varying import Series, is_series, with_series

PROSE = {"description": "", "source": "", "our_choice": None}


def split(name):
    """`I.f.H` as `I` and its levels."""
    first, *levels = name.split(".")
    return first, tuple(levels)


def has(group, levels):
    return all(level in group for level in levels)


class Groups:
    def __init__(self, table):
        self.levels = table
        self.grouping = {level: name for name, levels in table.items() for level in levels}
        self.all = list(itertools.product(*table.values()))

    def known(self, levels):
        return tuple(one_of(level, self.grouping) for level in levels)

    def having(self, levels):
        return [group for group in self.all if has(group, levels)]

    def named(self, value):
        """The groups that a programme's `group` covers."""
        if value is None:
            return set(self.all)
        names = [value] if isinstance(value, str) else value
        return {group for name in names for group in self.having(self.known(name.split(".")))}

    def taking(self, group, levels):
        """The group of someone who takes these levels, and keeps their others."""
        new = {self.grouping[level]: level for level in levels}
        return tuple(new.get(self.grouping[level], level) for level in group)

    def part(self, group, groupings):
        return tuple(level for level in group if self.grouping[level] in groupings)

    def flat(self, value):
        """A table by level, nested or not, by tuples of levels. A number has no levels."""
        if not isinstance(value, dict) or is_series(value):
            return {(): value}
        return {
            self.known(key.split(".")) + levels: number
            for key, inner in value.items()
            for levels, number in self.flat(inner).items()
        }

    def shares(self, table):
        rows = self.flat(table)
        # One rule serves both for each grouping on its own, and for whole groups.
        return {g: math.prod(x for key, x in rows.items() if has(g, key)) for g in self.all}

    def divide(self, amount, levels, shares):
        """An amount, split among the groups that have these levels."""
        groups = self.having(levels)
        total = sum(shares[group] for group in groups)
        return {group: amount * shares[group] / total for group in groups}


class Parameters:
    """`numbers` holds what can be set: `c.H` for a value by level, and `c` for their factor."""

    def __init__(self, table, groups):
        self.numbers = {}
        self.by_level = {}
        for name, value in table.items():
            if isinstance(value, dict) and "value" in value:
                value = read(value, value=REQUIRED, **PROSE)["value"]
            if isinstance(value, dict) and not is_series(value):
                rows = groups.flat(value)
                self.by_level[name] = {levels: ".".join([name, *levels]) for levels in rows}
                self.numbers |= {self.by_level[name][levels]: rows[levels] for levels in rows}
                value = 1
            self.numbers[name] = value
        self.numbers = with_series(self.numbers)


class Values:
    """The parameters as they are for the people of one group."""

    def __init__(self, numbers, by_level, group, present):
        self.numbers, self.by_level, self.group, self.present = numbers, by_level, group, present

    def __getitem__(self, name):
        if name not in self.numbers:
            return self.present[name]
        value = self.numbers[name]
        if isinstance(value, Series):
            value = value.at(self.present["t"], self)
        value = evaluate(value, self)
        if name in self.by_level:
            [own] = [key for levels, key in self.by_level[name].items() if has(self.group, levels)]
            value *= self[own]
        return value


class Mixing:
    def __init__(self, table, groups):
        self.groups = groups
        table = read(table, activity=1, within={}, across=None, matrix={})
        self.table = table
        self.across = one_of(table["across"], [None, *groups.levels])
        for name in table["within"]:
            one_of(name, groups.levels)
        self.matrix = {
            groups.known(row.split(".")): groups.flat(columns)
            for row, columns in table["matrix"].items()
        }

    def evaluate(self, values):
        """`values` has the parameters of each group."""
        self.activity = {g: evaluate(self.table["activity"], values[g]) for g in values}
        self.pools = {g: list(self.pools_of(g, values[g])) for g in values}

    def pools_of(self, group, values):
        """Each set of groups to which a partner may be narrowed, with its chance."""
        groups, choices = self.groups, []
        for name, share in self.table["within"].items():
            share = evaluate(share, values)
            choices.append([(groups.part(group, [name]), share), ((), 1 - share)])
        if self.across:
            [other] = [level for level in groups.levels[self.across] if level not in group]
            choices.append([((other,), 1)])
        choices += [row.items() for levels, row in self.matrix.items() if has(group, levels)]
        for choice in itertools.product(*choices):
            levels = [level for some, _ in choice for level in some]
            yield groups.having(levels), math.prod(chance for _, chance in choice)

    def partners(self, sizes):
        """M: for each group, the share of its partners who are in each other."""
        offers = {group: sizes[group] * activity for group, activity in self.activity.items()}
        rows = {group: dict.fromkeys(offers, 0) for group in offers}
        for group, pools in self.pools.items():
            for pool, chance in pools:
                total = sum(offers[other] for other in pool)
                for other in pool if total else ():
                    rows[group][other] += chance * offers[other] / total
        return rows

    def multipliers(self, group):
        """A row of M under mass action."""
        if self.table["within"] or self.table["activity"] != 1:
            raise ValueError("activity and within are refused under mass action")
        return Counter({other: number for pool, number in self.pools[group] for other in pool})

    def groupings(self):
        """Those on which the mixing depends."""
        groups = self.groups
        names = {self.across, *self.table["within"]}
        names |= {groups.grouping[level] for row in self.matrix for level in row}
        for group, level in itertools.product(groups.all, groups.grouping):
            if self.activity[groups.taking(group, [level])] != self.activity[group]:
                names.add(groups.grouping[level])
        return [name for name in groups.levels if name in names]
