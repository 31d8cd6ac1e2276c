"""The first few cases as a multitype branching process, well mixed or on a static network."""

import math
from collections.abc import Callable, Set
from dataclasses import dataclass

import numpy as np
from scipy.stats import binom, poisson

from ..abm.engine.plan import Plan
from ..models.carriers import carriers
from ..models.classes import classes_of
from ..models.mixing import inverse
from ..models.rates import NOBODY
from ..networks import measures
from ..networks.generators import Poisson
from ..networks.graph import Graph
from ..networks.network import Network
from ..networks.transmission import Degrees, replacement_rate
from ..ode.integrate import integrate
from ..scenario.parts import AT_START, left_out
from ..scenario.scenario import Scenario
from ..support.matrices import or_one

# Partners whom a case infects at rates this close count as one kind.
_ALIKE = 0.02


class NotApplicable(Exception):
    """Its message says why a theory does not fit the scenario."""


def require(scenario: Scenario, honoured: Set[str]) -> None:
    """For a method that would be wrong if it left anything out."""
    if missing := left_out(scenario, honoured | {"arms"}):
        raise NotApplicable(f"it cannot allow for {'; '.join(missing)}")


@dataclass(frozen=True, eq=False)
class Theory:
    #: By carrier compartment: the chance that the chain of one case dies out.
    by_case: dict[str, float]
    #: The same for the scenario's first cases together: eventually, and by each output time.
    probability: float
    by_time: np.ndarray
    caveats: tuple[str, ...] = ()


class _Cases:
    """What one carrier does among people who are as at the start."""

    def __init__(self, scenario: Scenario) -> None:
        require(scenario, AT_START | {"network", "targeting"})
        model = scenario.model.noticeable
        rates = model.rates
        self.mask = mask = carriers(model)
        self.names = [name for name, kept in zip(model.names, mask, strict=True) if kept]
        self.first = np.array(model.initial)[mask]
        self.others = classes_of(model).filled(np.where(mask, 0.0, model.initial), model.initial)
        slopes, inside = rates.flow_slopes(self.others, mask), np.append(mask, False)
        arrives = (rates.target[:, None] == np.flatnonzero(mask)).astype(float)
        own = inside[rates.source]
        #: [from, to] rates of moving, and the total rate of leaving each.
        self.moves, self.leaving = slopes[own].T @ arrives[own], slopes[own].sum(axis=0)
        #: By the partner's compartment: [parent, new case] rates.
        self.births = {
            int(source): slopes[rows].T @ arrives[rows]
            for source in np.unique(rates.source[~own & inside[rates.target]])
            if slopes[rows := (rates.source == source) & inside[rates.target]].any()
        }
        self.ending = self.leaving - self.moves.sum(axis=1)
        lifetime = np.linalg.pinv(np.diag(self.leaving) - self.moves).sum(axis=1).max()
        self.lifetime = float(lifetime)
        later = self.others + rates.derivative(self.others) * lifetime
        drift = np.abs(later / later.sum() - self.others / self.others.sum()).max()
        self.caveats = []
        if drift > 0.01:
            self.caveats.append(
                "The uninfected are changing, and branching theory holds them as they start."
            )
        if self.first.sum() > max(0.02 * self.others.sum(), 1):
            self.caveats.append(
                "Branching theory is for a few cases among many people, and this start has many."
            )


def well_mixed(scenario: Scenario) -> Theory:
    cases = _Cases(scenario)
    births = sum(cases.births.values(), np.zeros_like(cases.moves))
    total = cases.leaving + births.sum(axis=1)

    def gain(chances: np.ndarray) -> np.ndarray:
        return cases.ending + cases.moves @ chances + chances * (births @ chances)

    eventually = _least_fixed_point(lambda q: gain(q) / np.where(total > 0, total, 1), len(total))
    by_time = integrate(
        lambda q: gain(q) - total * q, 0 * total, scenario.times, None, atol=1e-30
    ).y.T
    return Theory(
        dict(zip(cases.names, eventually.tolist(), strict=True)),
        float(np.prod(eventually**cases.first)),
        np.prod(np.clip(by_time, 0, 1) ** cases.first, axis=1),
        tuple(cases.caveats),
    )


def on_network(scenario: Scenario) -> Theory:
    """A case's state is its stage and the number of partners whom it has yet to infect."""
    cases, plan = _Cases(scenario), Plan(scenario)
    caveats = _check_network(scenario, cases)
    start = plan.network_start(0, plan.placement(0))
    if measures.clustering(start.graph) > 0.02 or abs(measures.assortativity(start.graph)) > 0.1:
        caveats.append(
            "The theory is for a random network with these degrees, so it ignores clustering and assortativity."
        )
    network = scenario.network
    assert network is not None
    strata = network.strata.of_group[scenario.model.group_of][cases.mask]
    hazards, at_risk = _through_one_partnership(scenario, cases, plan.per_partnership(0, start)[0])
    laws = _degree_laws(network, start.graph)[strata]
    counts = np.arange(laws.shape[1])
    # [stage, partners, those of them at risk]
    shares, row = np.unique(at_risk.round(12), return_inverse=True)
    thinning = np.array([binom.pmf(counts, counts[:, None], min(each, 1)) for each in shares])
    law, excess = (
        np.array(
            [each @ thinning[own, : len(each)] for each, own in zip(table, row, strict=True)]
        ).T
        for table in (laws, (counts * laws)[:, 1:] / or_one(laws @ counts)[:, None])
    )

    def onward(chances: np.ndarray) -> np.ndarray:
        return (excess * chances).sum(axis=0)

    used_up = counts[:, None] * hazards.sum(axis=1)
    leaving = np.diag(cases.leaving) - cases.moves
    inverses = np.linalg.pinv(leaving + used_up[:, :, None] * np.eye(len(leaving)))

    def by_partners(new_case: np.ndarray) -> np.ndarray:
        chances = np.zeros((len(counts), len(leaving)), new_case.dtype)
        for left in counts:
            chances[left] = inverses[left] @ (
                cases.ending + left * (hazards @ new_case) * chances[left - 1]
            )
        return chances

    def change(flat: np.ndarray) -> np.ndarray:
        chances = flat.reshape(len(counts), -1)
        infecting = counts[:, None] * (hazards @ onward(chances)) * np.roll(chances, 1, axis=0)
        return (cases.ending - chances @ leaving.T + infecting - used_up * chances).ravel()

    def of_first_cases(chances: np.ndarray) -> float:
        each = np.clip((law * chances).sum(axis=0), 0, 1) ** cases.first
        for column, name in enumerate(cases.names):
            if name in scenario.placed and not plan.redraws:
                by_degree = np.clip(thinning[row[column]] @ chances[:, column], 0, 1)
                each[column] = np.prod(by_degree[start.graph.degrees[scenario.placed[name]]])
        return float(np.prod(each))

    eventually = by_partners(_least_fixed_point(lambda q: onward(by_partners(q)), len(leaving)))
    method = "RK45" if used_up.size > 300 else "LSODA"
    path = integrate(
        change, np.zeros(used_up.size), scenario.times, None, method=method, rtol=1e-7, atol=1e-12
    )
    return Theory(
        dict(zip(cases.names, np.clip((law * eventually).sum(axis=0), 0, 1).tolist(), strict=True)),
        of_first_cases(eventually),
        np.array([of_first_cases(each.reshape(used_up.shape)) for each in path.y.T]),
        tuple(caveats),
    )


def _through_one_partnership(
    scenario: Scenario, cases: _Cases, per_partnership: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """[parent, new case] rates through a partner at risk, and by parent, the share who are at risk."""
    network, model = scenario.network, scenario.model.noticeable
    assert network is not None
    rates, layer, strata = model.rates, network.layers[0], network.strata.of_group[model.group_of]
    sizes = np.bincount(strata, cases.others)
    between = layer.pairing.matrix(sizes) if layer.pairing else np.ones((1, 1))
    # A drawn network has each stratum's degree only to within chance, which the theory need not follow.
    expected = inverse(network.strengths)[network.strata.of_group]
    factors = (
        per_partnership
        if network.given
        else expected * (per_partnership @ model.shares) / (expected @ model.shares)
    )
    place, size = np.cumsum(cases.mask) - 1, len(cases.names)
    hazards, at_risk, fastest, slowest = (
        np.zeros((size, size)),
        np.zeros(size),
        np.zeros(size),
        np.full(size, np.inf),
    )
    rows = rates.contact & (rates.rate > 0) & np.append(cases.mask, False)[rates.target]
    for source in np.unique(rates.source[rows]):
        own = np.zeros((size, size))
        for row in np.flatnonzero(rows & (rates.source == source)):
            rate = model.partnership_rates[row] * (1 if rates.standard[row] else cases.others.sum())
            own[:, place[rates.target[row]]] += rate * rates.weights[rates.drive[row], cases.mask]
        own *= factors[model.group_of[source]] * layer.weight
        share = (
            between[strata[cases.mask], strata[source]]
            * cases.others[source]
            / or_one(sizes[strata[source]])
        )
        hazards, at_risk, totals = (
            hazards + share[:, None] * own,
            at_risk + share * own.any(),
            own.sum(axis=1),
        )
        if own.any():
            fastest = np.where(share > 0, np.maximum(fastest, totals), fastest)
            slowest = np.where(share > 0, np.minimum(slowest, totals), slowest)
    if (fastest > slowest * (1 + _ALIKE)).any():
        raise NotApplicable(
            "it is for one kind of susceptible partner, and a case here infects some faster than others"
        )
    return hazards / or_one(at_risk)[:, None], at_risk


def _degree_laws(network: Network, graph: Graph) -> np.ndarray:
    """[stratum, degree]. Where the law is not known beforehand, it is that of the drawn graph."""
    layer, drawn = network.layers[0], Degrees.counted(graph.degrees, network.strata).shares
    if layer.pairing is None:
        known = None if layer.degree_law is None else layer.degree_law[None]
    elif isinstance(layer.source, Poisson):
        means = layer.pairing.degrees[:, None] * layer.mean_degree
        known = poisson.pmf(np.arange(poisson.isf(1e-12, means.max()) + 1), means)
    else:
        known = None
    return (
        drawn
        if known is None
        else np.pad(known, ((0, 0), (0, max(drawn.shape[1] - known.shape[1], 0))))
    )


def _check_network(scenario: Scenario, cases: _Cases) -> list[str]:
    """Returns the caveats."""
    network, model = scenario.network, scenario.model.noticeable
    rates = model.rates
    assert network is not None
    if not network.keeps_degrees or network.layers[0].duration < math.inf:
        raise NotApplicable("it is for one static layer without weights")
    if replacement_rate(model, cases.others, network, network.layers[0]) * cases.lifetime > 0.05:
        raise NotApplicable("entries and deaths change many partners during one infection")
    if NOBODY in cases.births:
        raise NotApplicable("it is for cases that come from partners alone")
    if network.strata.moving:
        raise NotApplicable("people change level, and so their rate per partnership")
    if any(
        each and each.target != "random"
        for each in (scenario.settings.education, scenario.settings.screening)
    ):
        raise NotApplicable("targeted programmes treat people by their degree")
    caveats = list(cases.caveats)
    inside, live = np.append(cases.mask, False), rates.rate > 0
    recovered = rates.target[
        live & inside[rates.source] & ~inside[rates.target] & (rates.target != NOBODY)
    ]
    if np.isin(rates.source[live & rates.contact & inside[rates.target]], recovered).any():
        caveats.append(
            "The theory leaves out partners who reinfect each other, so it overstates the chance of dying out."
        )
    return caveats


def _least_fixed_point(function: Callable[[np.ndarray], np.ndarray], size: int) -> np.ndarray:
    """Newton's method from zero, which climbs to the least fixed point of a generating function."""
    point = np.zeros(size)
    for _ in range(200):
        slopes = np.transpose(
            [function(point + 1e-30j * unit).imag / 1e-30 for unit in np.eye(size)]
        )
        step = np.linalg.lstsq(np.eye(size) - slopes, function(point) - point, rcond=None)[0]
        point = np.clip(point + step, 0, 1)
        if np.abs(step).max() < 1e-14:
            break
    # At R0 = 1 the root is double, and rounding stops the climb just short of it.
    return np.where(point > 1 - 1e-7, 1.0, point)
