"""R0 on a random network, and the rate per partnership that gives it a wanted value."""

import math
from dataclasses import dataclass

import numpy as np

from ..models.mixing import inverse
from ..models.model import INFECTION, Model
from ..models.threshold import Linearization, linearize, next_generation, reproduction_number
from ..support.errors import InputError
from ..support.matrices import rows_to_one
from .network import Layer, Network
from .strata import Strata


def broken_by_demography(deaths: float, entries: float, rewires: bool) -> float:
    """How fast a partnership ends among people who keep their degree, given those rates per person."""
    return 2 * deaths + (entries if rewires else max(entries - deaths, 0))


def replacement_rate(model: Model, state: np.ndarray, network: Network, layer: Layer) -> float:
    """How fast someone who keeps their degree exchanges a given partner for a new one."""
    deaths, entries = model.rates.turnover(state)
    return max(1 / layer.duration, broken_by_demography(deaths, entries, network.rewires)) - deaths


class NetworkThreshold:
    """R0 on a random network with the same layers, where a partner is infected once unless replaced.

    It takes people as ``Degrees``. A case keeps the stratum that it began in.
    """

    def __init__(self, model: Model, network: Network) -> None:
        self.linear = linear = linearize(model)
        model = linear.model if model.may_vary else model
        rates = model.rates
        self.ode_value, self._network = reproduction_number(model), network
        self._replacement = [
            replacement_rate(model, linear.state, network, layer) for layer in network.layers
        ]
        self._latest: tuple[bytes, float] = b"", math.nan
        strata = network.strata.of_group[model.group_of]
        self._strata, sizes = strata[linear.cases], np.bincount(strata, linear.state)
        place = np.cumsum(linear.cases) - 1
        meets = [
            (layer.pairing.matrix(sizes) if layer.pairing else np.ones((1, 1)))[self._strata]
            for layer in network.layers
        ]
        # For each kind of partner: its stratum, how common it is by [layer, case], and its hazards
        # by [new case, infectious].
        self._partners = []
        for partner in np.flatnonzero(linear.state):
            hazards = np.zeros((linear.cases.sum(),) * 2)
            for row in np.flatnonzero(model.tagged(INFECTION) & (rates.source == partner)):
                size = 1 if rates.standard[row] else linear.state.sum()
                weights = rates.weights[rates.drive[row], linear.cases]
                is_case = linear.cases[rates.target[row]]
                hazards[place[rates.target[row]]] += (
                    model.partnership_rates[row] * weights * size * is_case
                )
            within = linear.state[partner] / sizes[strata[partner]]
            shares = np.array([each[:, strata[partner]] for each in meets]) * within
            self._partners.append((strata[partner], shares, hazards))

    def reproduction_number(self, degrees: "Degrees", per_partnership: np.ndarray) -> float:
        """R0 when a partnership of weight 1 transmits at these multiples of the ODE's rate, by stratum.

        A case's type is its stage, and the layer through which it came or else its birth.
        """
        own = own_transfers(self.linear)
        stay, partners = np.linalg.pinv(own), degrees.partners_of_cases()[self._strata]
        blocks = []
        for layer, replacement in enumerate(self._replacement):
            first = self._first_partner(own, layer, per_partnership)
            # Later partners come in every place, that of the case's own infector too.
            later = replacement * first @ stay
            routes = enumerate(partners[:, :, layer].T)
            blocks.append(
                np.hstack([(first + later) * k - first * (route == layer) for route, k in routes])
            )
        # Per unit of time, and not per case, so that births can be added as the model counts them.
        contacts = np.vstack(blocks) @ np.kron(np.eye(partners.shape[1]), own)
        return next_generation(*by_route(self.linear, contacts))

    def fleeting_contacts(self, degrees: "Degrees", per_partnership: np.ndarray) -> np.ndarray:
        """The rates of infection by route and stage, if partners changed infinitely fast."""
        partners, blocks = degrees.partners_of_cases()[self._strata], []
        for place, layer in enumerate(self._network.layers):
            one = sum(per_partnership[s] * met[place] * each for s, met, each in self._partners)
            blocks.append(np.hstack([layer.weight * one * k for k in partners[:, :, place].T]))
        return np.vstack(blocks)

    def _first_partner(
        self, own: np.ndarray, layer: int, per_partnership: np.ndarray
    ) -> np.ndarray:
        """[new case, case]: the chance of infecting one partner before either moves on."""
        leaving, first = own + self._replacement[layer] * np.eye(len(own)), np.zeros_like(own)
        for stratum, shares, hazards in self._partners:
            hazards = hazards * per_partnership[stratum] * self._network.layers[layer].weight
            rows, used_up = hazards.any(axis=1), np.diag(hazards.sum(axis=0))
            first[rows] += hazards[rows] @ np.linalg.pinv(leaving + used_up) * shares[layer]
        return first

    def boost(self, degrees: "Degrees") -> float:
        """What the usual rate per partnership must be multiplied by, for the network to have the ODE's R0."""
        from scipy.optimize import brentq

        # Replicates often have the same numbers of people of each degree.
        (known, factor), usual = self._latest, inverse(degrees.strengths(self._network))
        if known == (key := degrees.shares.tobytes()):
            return factor
        if not self.linear.contacts.any():
            return 1.0
        ceiling = self.reproduction_number(degrees, 1e9 * usual)
        if not self.ode_value < ceiling:
            raise InputError(
                f"match = 'r0' is impossible: the ODE's R0 is {self.ode_value:.3g}, and even "
                f"certain transmission gives only {ceiling:.3g} on this network. "
                "Use more partners, or leave `match` out."
            )

        def miss(log_factor: float) -> float:
            return self.reproduction_number(degrees, math.exp(log_factor) * usual) - self.ode_value

        self._latest = key, (factor := math.exp(brentq(miss, -60, math.log(1e9), xtol=1e-12)))
        return factor


@dataclass(frozen=True, eq=False)
class Degrees:
    """People in bins by their numbers of partners."""

    #: [stratum, bin, layer]
    partners: np.ndarray
    #: [stratum, bin]: each row sums to 1, or to 0 for an empty stratum.
    shares: np.ndarray

    @classmethod
    def counted(cls, degrees: np.ndarray, strata: Strata) -> "Degrees":
        """From everyone's degree in a single layer."""
        shares = np.zeros((len(strata), degrees.max() + 1))
        np.add.at(
            shares, (0 * degrees if strata.of_person is None else strata.of_person, degrees), 1
        )
        partners = np.broadcast_to(np.arange(shares.shape[1])[:, None], (*shares.shape, 1))
        return cls(partners, rows_to_one(shares))

    def strengths(self, network: Network) -> np.ndarray:
        """⟨k⟩ by stratum, with the layers' weights."""
        return (self.partners @ [layer.weight for layer in network.layers] * self.shares).sum(
            axis=1
        )

    def partners_of_cases(self) -> np.ndarray:
        """[stratum, route, layer]: the mean degree of those reached through each layer, or last, by birth."""
        routes = np.dstack([self.partners, np.ones(self.shares.shape)]) * self.shares[:, :, None]
        return rows_to_one(routes.transpose(0, 2, 1)) @ self.partners


def own_transfers(linear: Linearization) -> np.ndarray:
    """What becomes of a case itself, leaving aside the cases that are born of it."""
    return linear.transfers + linear.births - (linear.infections - linear.contacts)


def by_route(linear: Linearization, contacts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The infections and the transfers among cases by route and stage. The last route is birth.

    ``contacts`` has the rows of the other routes. Newborns have no more partners than anyone else,
    so a network must not raise their part as it raises that of contacts.
    """
    routes = contacts.shape[1] // max(len(linear.births), 1)
    tagged = linear.infections - linear.contacts
    untagged = np.vstack([0 * contacts, np.tile(linear.births - tagged, routes)])
    return (
        np.vstack([contacts, np.tile(tagged, routes)]),
        np.kron(np.eye(routes), own_transfers(linear)) - untagged,
    )
