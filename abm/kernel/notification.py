"""Partner notification. Notices wait in a ring, in the order in which they will arrive."""

import math

from ...support.compiled import called, inlined
from .arrays.codes import NONE
from .arrays.world import LONGEST_STRETCH, World
from .random import uniform


@called
def remember_parting(world: World, a: int, b: int) -> None:
    tracing = world.tracing
    policy = tracing.policy[0]
    place = policy.partings % len(tracing.partings)
    for person, former in ((a, b), (b, a)):
        entry = tracing.partings[place]
        place = 0 if place + 1 == len(tracing.partings) else place + 1
        entry.time, entry.person, entry.identity = (
            world.census[0].now,
            former,
            world.identities[former],
        )
        entry.earlier = tracing.memory[person].last_parting
        tracing.memory[person].last_parting = policy.partings
        policy.partings += 1


@called
def notify_partners(world: World, person: int) -> None:
    tracing, now = world.tracing, world.census[0].now
    policy, row = tracing.policy[0], world.people[person]
    if not policy.start <= now < policy.stop:
        return
    policy.rounds += 1
    for stub in range(row.first, row.first + row.degree):
        _send(world, int(world.stubs[stub].partner))
    parting = tracing.memory[person].last_parting
    while parting != NONE and parting >= policy.partings - len(tracing.partings):
        entry = tracing.partings[parting % len(tracing.partings)]
        if entry.time < now - policy.lookback:
            break
        if world.identities[entry.person] == entry.identity:
            _send(world, entry.person)
        parting = entry.earlier
    update_due(world)


@inlined
def deliver(world: World) -> int:
    """The person whom the next notice reaches, or NONE if they have died."""
    policy = world.tracing.policy[0]
    notice = world.tracing.notices[policy.delivered % len(world.tracing.notices)]
    policy.delivered += 1
    return notice.person if world.identities[notice.person] == notice.identity else NONE


@inlined
def next_notice(world: World) -> float:
    policy = world.tracing.policy[0]
    if policy.delivered == policy.sent:
        return math.inf
    return world.tracing.notices[policy.delivered % len(world.tracing.notices)].time


@inlined
def update_due(world: World) -> None:
    census = world.census[0]
    more = census.replayed < len(world.history)
    census.due = min(next_notice(world), world.history[census.replayed].time if more else math.inf)


@inlined
def queues_are_short(world: World) -> bool:
    """Whether one more event could overrun a queue."""
    tracing = world.tracing
    policy = tracing.policy[0]
    if policy.sent - policy.delivered + len(world.people) > len(tracing.notices):
        return True
    overwritten = policy.partings + _most_partings(world) - len(tracing.partings)
    if len(tracing.partings) == 0 or overwritten < 0:
        return False
    if overwritten >= policy.partings:
        return True
    return (
        tracing.partings[overwritten % len(tracing.partings)].time
        >= world.census[0].now - policy.remembers
    )


@inlined
def _most_partings(world: World) -> int:
    """That one event can leave. Where people keep their degree, a death sets off others."""
    partners = len(world.bucket_of_degree)
    for layer in range(len(world.layers)):
        if world.layers[layer].keeps:
            partners = len(world.stubs)
    return 2 * partners + 4 * LONGEST_STRETCH


@inlined
def _send(world: World, person: int) -> None:
    """Each partner gets one chance per treatment, however often the two were together."""
    tracing = world.tracing
    policy = tracing.policy[0]
    if tracing.memory[person].last_round == policy.rounds or world.identities[person] == NONE:
        return
    tracing.memory[person].last_round = policy.rounds
    if uniform(world.picks) < policy.coverage:
        _post(world, person, world.census[0].now + policy.delay)


@inlined
def _post(world: World, person: int, arrival: float) -> None:
    """After the delay has been shortened, a notice overtakes those that were sent before."""
    policy, notices = world.tracing.policy[0], world.tracing.notices
    place = policy.sent
    while place > policy.delivered and notices[(place - 1) % len(notices)].time > arrival:
        overtaken, moved = notices[(place - 1) % len(notices)], notices[place % len(notices)]
        moved.time, moved.person = overtaken.time, overtaken.person
        moved.identity = overtaken.identity
        place -= 1
    notice = notices[place % len(notices)]
    notice.time, notice.person, notice.identity = arrival, person, world.identities[person]
    policy.sent += 1
