"""How the ODE's contact rate becomes a rate per partnership."""

import math

import numpy as np

from ..models.errors import InputError
from ..models.model import INFECTION, Model
from ..models.threshold import linearize, reproduction_number, spectral_radius


def excess_degree(degrees: np.ndarray, shares: np.ndarray | None = None) -> float:
    """How many other partners a person reached through a partnership has, on average."""
    weights = degrees if shares is None else degrees * shares
    return float(weights @ (degrees - 1.0) / (weights.sum() or 1))


def replacement_rate(model: Model, state: np.ndarray, duration: float) -> float:
    """How fast someone who keeps their degree exchanges a given partner for a new one."""
    deaths, entries = model.rates.turnover(state)
    return max(1 / duration, 2 * deaths + entries) - deaths


class NetworkThreshold:
    """R0 on a random network, where a partner is infected once unless replaced."""

    def __init__(self, model: Model, duration: float = math.inf) -> None:
        rates, linear = model.rates, linearize(model)
        self.ode_value = reproduction_number(model)
        self._transfers = linear.transfers
        living = linear.state.sum()
        self._replacement = replacement_rate(model, linear.state, duration)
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
        """R0 when a partnership transmits at ``per_partnership`` times the ODE's rate."""
        leaving = self._transfers + self._replacement * np.eye(len(self._transfers))
        first = np.zeros_like(leaving)
        for share, hazards, used_up in self._partners:
            first += (
                share
                * per_partnership
                * hazards
                @ np.linalg.pinv(leaving + per_partnership * used_up)
            )
        # Later partners come in every place, that of the case's own infector too.
        later = self._replacement * first @ np.linalg.pinv(self._transfers)
        return spectral_radius(excess_degree(degrees, shares) * (first + later) + later)

    def matching_factor(self, degrees: np.ndarray, shares: np.ndarray | None = None) -> float:
        """The multiple of the ODE's rate at which the network has the ODE's R0."""
        from scipy.optimize import brentq

        if self.ode_value == 0:
            return 1 / float(np.average(degrees, weights=shares))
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
