"""R0 on a random network, and the rate per partnership that gives it a wanted value."""

import math

import numpy as np

from ..models.model import INFECTION, Model
from ..models.threshold import Linearization, linearize, next_generation, reproduction_number
from ..support.errors import InputError
from .network import Layer, Network


def broken_by_demography(deaths: float, entries: float, rewires: bool) -> float:
    """How fast a partnership ends among people who keep their degree, given those rates per person."""
    return 2 * deaths + (entries if rewires else max(entries - deaths, 0))


def replacement_rate(model: Model, state: np.ndarray, network: Network, layer: Layer) -> float:
    """How fast someone who keeps their degree exchanges a given partner for a new one."""
    deaths, entries = model.rates.turnover(state)
    return max(1 / layer.duration, broken_by_demography(deaths, entries, network.rewires)) - deaths


class NetworkThreshold:
    """R0 on a random network with the same layers, where a partner is infected once unless replaced.

    ``degrees`` is [person, layer], or [bin, layer] with the bins' ``shares``.
    """

    def __init__(self, model: Model, network: Network) -> None:
        rates, self._linear = model.rates, (linear := linearize(model))
        self.ode_value = reproduction_number(model)
        self._layers = [
            (layer.weight, replacement_rate(model, linear.state, network, layer))
            for layer in network.layers
        ]
        self._latest: tuple[list[int], float] = [], math.nan
        living = linear.state.sum()
        # For each kind of partner: how common it is, and [new case, infectious] hazards.
        self._partners = []
        for partner in np.flatnonzero(linear.state):
            hazards = np.zeros((len(model.names),) * 2)
            for row in np.flatnonzero(model.tagged(INFECTION) & (rates.source == partner)):
                size = 1 if rates.standard[row] else living
                hazards[rates.target[row]] += rates.rate[row] * rates.weights[row] * size
            self._partners.append(
                (
                    linear.state[partner] / living,
                    hazards[np.ix_(linear.cases, linear.cases)],
                    np.diag(hazards.sum(axis=0)[linear.cases]),
                )
            )

    def reproduction_number(
        self, degrees: np.ndarray, per_partnership: float, shares: np.ndarray | None = None
    ) -> float:
        """R0 when a partnership of weight 1 transmits at ``per_partnership`` times the ODE's rate.

        A case's type is its stage, and the layer through which it came or else its birth.
        """
        own = own_transfers(self._linear)
        stay, partners = np.linalg.pinv(own), partners_of_cases(degrees, shares)
        blocks = []
        for layer, (weight, replacement) in enumerate(self._layers):
            first = self._first_partner(own, weight * per_partnership, replacement)
            # Later partners come in every place, that of the case's own infector too.
            later = replacement * first @ stay
            is_infector = np.arange(len(partners)) == layer
            blocks.append(np.kron(partners[:, layer], first + later) - np.kron(is_infector, first))
        # Per unit of time, and not per case, so that births can be added as the model counts them.
        contacts = np.vstack(blocks) @ np.kron(np.eye(len(partners)), own)
        return next_generation(*by_route(self._linear, contacts))

    def _first_partner(self, own: np.ndarray, factor: float, replacement: float) -> np.ndarray:
        """[new case, case]: the chance of infecting one partner before either moves on."""
        leaving, first = own + replacement * np.eye(len(own)), np.zeros_like(own)
        for share, hazards, used_up in self._partners:
            first += share * factor * hazards @ np.linalg.pinv(leaving + factor * used_up)
        return first

    def matching_factor(self, degrees: np.ndarray, shares: np.ndarray | None = None) -> float:
        """The multiple of the ODE's rate at which the network has the ODE's R0."""
        from scipy.optimize import brentq

        if shares is None:  # Replicates often have the same numbers of people of each degree.
            counts, (known, factor) = np.bincount(degrees[:, 0]), self._latest
            if known != counts.tolist():
                factor = self.matching_factor(np.arange(len(counts))[:, None], counts)
                self._latest = counts.tolist(), factor
            return factor
        if not self._linear.contacts.any():
            return 1 / float(np.average(degrees[:, 0], weights=shares))
        ceiling = self.reproduction_number(degrees, 1e9, shares)
        if not self.ode_value < ceiling:
            raise InputError(
                f"match = 'r0' is impossible: the ODE's R0 is {self.ode_value:.3g}, and even "
                f"certain transmission gives only {ceiling:.3g} on this network. "
                "Use more partners, or leave `match` out."
            )

        def miss(log_factor: float) -> float:
            return self.reproduction_number(degrees, math.exp(log_factor), shares) - self.ode_value

        return math.exp(brentq(miss, -60, math.log(1e9), xtol=1e-12))


def partners_of_cases(degrees: np.ndarray, shares: np.ndarray | None) -> np.ndarray:
    """[route, layer]: the mean degree of those reached through each layer, and last, of newborns."""
    routes = np.column_stack([degrees, np.ones(len(degrees))]).T * (1 if shares is None else shares)
    totals = routes.sum(axis=1, keepdims=True)
    return routes @ degrees / np.where(totals > 0, totals, 1)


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
