"""The rules of the programmes that rates cannot express: notification, and whom to aim at."""

import math
from typing import NamedTuple

import numpy as np

from ...networks.network import Network, Start
from ...scenario.scenario import Scenario
from ...scenario.targeting import targeted_sections
from ..kernel.arrays.codes import NONE
from ..kernel.arrays.world import MEMORY, NOTICE, TARGETING, World
from .world import with_longer_queues


class Notifying(NamedTuple):
    """The fields of the kernel's policy that are rules."""

    coverage: float = 0.0
    delay: float = 0.0
    lookback: float = 0.0
    remembers: float = 0.0
    start: float = math.inf
    stop: float = math.inf


class Aim(NamedTuple):
    target: str
    share: float
    #: By group: whether the programme is for it.
    groups: tuple[bool, ...]


def notifying_of(scenario: Scenario, least_memory: float) -> Notifying | None:
    section = scenario.settings.notification
    if section is None:
        return Notifying(remembers=least_memory) if least_memory and scenario.network else None
    return Notifying(
        section.coverage,
        section.delay,
        section.lookback,
        max(section.lookback, least_memory),
        # One that runs from the start runs in a burn-in too.
        section.start or -math.inf,
        section.window.stop,
    )


def with_notifying(world: World, rules: Notifying | None) -> World:
    """Notices that are on their way still arrive."""
    tracing, policy = world.tracing, world.tracing.policy
    # The ring holds older partings until it needs their room. They are forgotten all the same.
    is_forgotten = tracing.partings["time"] < world.census["now"][0] - policy["remembers"][0]
    tracing.partings["time"][is_forgotten] = -math.inf
    for name, value in (rules or Notifying())._asdict().items():
        policy[name] = value
    is_pending = policy["delivered"][0] < policy["sent"][0]
    if not (is_pending or (rules and (rules.coverage or rules.remembers))):
        tracing = tracing._replace(memory=np.empty(0, MEMORY))
    elif not len(tracing.memory):
        tracing = tracing._replace(memory=np.zeros(len(world.people), MEMORY))
        tracing.memory["last_parting"] = NONE
    if not (rules and rules.remembers):
        tracing = tracing._replace(partings=np.empty(0, NOTICE))
        tracing.memory["last_parting"], policy["partings"] = NONE, 0
    world = world._replace(tracing=tracing)
    return with_longer_queues(world) if len(tracing.memory) else world


def aims_of(scenario: Scenario) -> tuple[Aim, ...]:
    """One for each programme that could be aimed, in the order of the kernel's rules of targeting."""
    aims = []
    for section in targeted_sections(scenario).values():
        if scenario.settings.picks_people(section):
            groups = tuple(section.groups(scenario.model).tolist())
            aims.append(Aim(section.target, section.share, groups))
        else:
            aims.append(Aim("random", 1.0, ()))
    return tuple(aims)


def picks_people(aims: tuple[Aim, ...]) -> bool:
    return any(aim.target != "random" for aim in aims)


def targeting_table(
    aims: tuple[Aim, ...], network: Network, start: Start | None, groups: np.ndarray, salt: int
) -> np.ndarray:
    """For each aim, the rank above which its share of people lies.

    That is judged from ``start``, a draw of the network, in which people have these ``groups``.
    """
    table = np.zeros(1 + len(aims), TARGETING)
    for rule, aim in zip(table[1:], aims, strict=True):
        if aim.target == "random":
            continue
        assert start is not None
        rule["by_activity"], rule["by_kind"] = aim.target == "activity", network.history is not None
        rule["salt"] = salt
        ranks = _ranks(aim, network, start)
        # A group that starts empty is taken to fill with people like everyone.
        if (is_eligible := np.array(aim.groups)[groups]).any():
            ranks = ranks[is_eligible]
        wanted = aim.share * len(ranks)
        rule["rank"] = np.sort(ranks)[::-1][min(math.ceil(wanted), len(ranks)) - 1]
        rule["chance"] = (wanted - (ranks > rule["rank"]).sum()) / (ranks == rule["rank"]).sum()
    return table


def _ranks(aim: Aim, network: Network, start: Start) -> np.ndarray:
    """By person."""
    if aim.target == "degree" and not network.history:
        return start.graph.degrees
    assert start.kinds is not None
    if network.history:  # Its kinds are people's partners in all.
        return start.kinds
    return network.kinds.activity_ranks[start.kinds]
