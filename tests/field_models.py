"""Three models of the field, with their published forms written out by hand."""

from itertools import pairwise
from pathlib import Path

import numpy as np

from builders import model, move

NEWARK = Path(__file__).parent / "cases" / "groups" / "newark.toml"


def force(own, activity, sizes, cases, eps):
    """Σ_j M_ij C_j / N_j, among the groups that one can meet."""
    activity, sizes, cases = map(np.array, (activity, sizes, cases))
    within = cases[own] / sizes[own] if sizes[own] else 0
    return eps * within + (1 - eps) * (activity @ cases / (activity @ sizes) if sizes.any() else 0)


def changed(state, *steps):
    """`state` is a tuple of groups, each a tuple of counts. A step is a group, a place and a change."""
    rows = [list(each) for each in state]
    for group, place, change in steps:
        rows[group][place] += change
    return tuple(map(tuple, rows))


def moves_from(flows):
    """`flows(state, group)` yields a source, a target and the rate for one person there."""

    def moves(state):
        for group, counts in enumerate(state):
            for source, target, rate in flows(state, group):
                yield changed(state, (group, source, -1), (group, target, 1)), rate * counts[source]

    return moves


def vynnycky(eps):
    c = (31.4, 1.4)

    def flows(state, i):
        yield 0, 1, 0.75 * c[i] * force(i, c, [*map(sum, state)], [g[1] for g in state], eps)
        yield 1, 0, 6

    return moves_from(flows)


def staged(eps):
    c, s3, tau = (2, 8, 30), 365 / 108, 0.248
    X, E, P, S, EL, RS, L, T, Z = range(9)

    def flows(state, i):
        cases = [g[P] + g[S] + g[RS] for g in state]
        yield X, E, 0.22335 * c[i] * force(i, c, [*map(sum, state)], cases, eps)
        yield from [(E, P, 365 / 21), (P, S, 365 / 46), (S, EL, s3 / 4), (S, L, 0.75 * s3)]
        yield from [(EL, RS, 0.5), (RS, L, s3), (L, T, 0.033), (Z, X, 0.2)]
        yield from [(each, X if each in (P, S) else Z, tau) for each in (P, S, EL, RS, L, T)]

    return moves_from(flows)


def newark(eps):
    c = ((40, 10, 2.4, 0.5), (40, 30.7, 4.8, 0.43))

    def flows(state, i):
        sex, level = divmod(i, 4)
        others = state[4 - 4 * sex : 8 - 4 * sex]
        felt = force(level, c[1 - sex], [*map(sum, others)], [g[1] + g[2] for g in others], eps)
        rate, hidden = (0.6, 0.8)[sex] * c[sex][level] * felt, (0.05, 0.4)[sex]
        yield from [(0, 1, (1 - hidden) * rate), (0, 2, hidden * rate)]
        yield from [(1, 0, 365 / (13, 20)[sex]), (2, 0, 365 / 185)]

    return moves_from(flows)


def two_sexes(size, cases, beta, recovered="R", **more):
    """SIR or SIS, with the same values in both."""
    steps = [move("S", "I", "beta", by={"I": 1}), move("I", recovered, "gamma", tag="treatment")]
    plain = model("S I* R", steps, {"S": size - cases, "I": cases}, beta=beta, gamma=1)
    groups = {"groups": {"sex": ["f", "m"]}, "shares": {"f": 0.5, "m": 0.5}}
    return plain | groups | {"mixing": {"across": "sex"}} | more


def core_group(size=2000, turnover=0.0, eps=0.5, **more):
    """SIS in two sexes, a fifth of whom are four times as active."""
    steps = [move("S", "I", "b * c", by={"I": 1}), move("I", "S", "gamma", tag="treatment")]
    steps += [move(None, "S", f"mu * {size}"), move("*", None, "mu")] * bool(turnover)
    values = {"b": 0.7, "c": {"H": 4, "L": 1}, "gamma": 1, "mu": turnover, "eps": eps}
    return (
        model("S I*", steps, {"S": size - size // 20, "I": size // 20}, **values)
        | {
            "groups": {"sex": ["f", "m"], "risk": ["H", "L"]},
            "shares": {"f": 0.5, "m": 0.5, "H": 0.2, "L": 0.8},
            "mixing": {"activity": "c", "across": "sex", "within": {"risk": "eps"}},
        }
        | more
    )


def many_groups(groups, stages=16):
    """A chain of stages with entries and deaths, in levels of rising activity. 0 leaves [groups] out."""
    names = ["S", *(f"I{n}" for n in range(1, stages - 1)), "R"]
    levels = [f"g{n}" for n in range(groups)]
    steps = [move(None, "S", "mu * 10000"), move("*", None, "mu")]
    steps += [move("S", "I1", "b * c", by=dict.fromkeys(names[2:7], 1)), move("R", "S", "waning")]
    steps += [move(a, b, "pace") for a, b in pairwise(names[1:])]
    steps += [move(each, "S", "tau", tag="treatment") for each in names[2:-1]]
    activity = (
        dict(zip(levels, np.geomspace(1, 8, groups).tolist(), strict=True)) if groups > 1 else 4.0
    )
    values = {"b": 0.6, "c": activity, "pace": 4, "tau": 0.3, "waning": 1, "mu": 0.03, "eps": 0.3}
    listed = " ".join(name + "*" * name.startswith("I") for name in names)
    plain = model(listed, steps, {"S": 9600, "I2": 400}, **values)
    mixing = {"activity": "c", "within": {"risk": "eps"}}
    shares = dict.fromkeys(levels, 1 / max(groups, 1))
    return (
        plain | {"groups": {"risk": levels}, "shares": shares, "mixing": mixing}
        if groups
        else plain
    )
