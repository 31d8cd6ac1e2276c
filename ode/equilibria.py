"""Equilibria and their local stability."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Literal

import numpy as np
from scipy.linalg import null_space

from ..models.carriers import carriers
from ..models.classes import susceptible_first
from ..models.disease_free import disease_free
from ..models.model import INFECTION, Model
from ..models.tables import counts_by_group
from ..models.threshold import linearize, next_generation
from ..support.result import Caution
from .forces import Forces
from .shares import drifts_freely, growth_rate

Stability = Literal["stable", "unstable", "neutral"]

# Eigenvalues this small beside the largest rate are zero but for rounding.
_ZERO = 1e-12
_LARGEST_ROUTH_TABLE = 24

IN_SHARES = (
    "The population can grow or shrink without limit, so these are states of constant shares, and "
    "their stability is that of the shares. Counts are given at the starting size."
)


@dataclass(frozen=True)
class RouthHurwitz:
    #: The characteristic polynomial, highest power first.
    coefficients: tuple[float, ...]
    #: The first column of Routh's table. It stops at a zero.
    first_column: tuple[float, ...]
    #: Whether all of that column is positive, which means asymptotic stability.
    passes: bool


@dataclass(frozen=True)
class Equilibrium:
    kind: Literal["disease-free", "endemic"]
    #: In people. A state of constant shares is given at the starting size of the population.
    state: dict[str, float]
    #: "neutral" has an eigenvalue with no real part, and none with a positive one.
    stability: Stability
    #: False where a zero eigenvalue allows for other equilibria next to this one.
    isolated: bool
    #: The rate of infection per person in the first susceptible compartment.
    force_of_infection: float
    #: Directions that would change a conserved total, such as a closed population, are left out.
    eigenvalues: tuple[complex, ...] = field(repr=False)
    routh_hurwitz: RouthHurwitz | None = field(repr=False)
    #: The state in each group, if the model has groups.
    by_group: dict[str, dict[str, float]] = field(default_factory=dict, repr=False)
    #: Whether the state, its stability and its eigenvalues are those of the equations for shares.
    in_shares: bool = False
    #: Of the population and so of every count, per unit of time. It is 0 unless `in_shares`.
    growth_rate: float = 0.0

    @property
    def stable(self) -> bool:
        """Asymptotically stable."""
        return self.stability == "stable"


def find_equilibria(model: Model) -> tuple[list[Equilibrium], list[str]]:
    """The disease-free equilibrium, the endemic ones by rising force, and what to know of them."""
    forces = Forces(model, drifts_freely(model))
    free, notes = forces.disease_free_state(), []
    if free is None:
        notes.append(
            "No disease-free equilibrium was found: without infection the population keeps changing, "
            "or cases keep arriving. R0 is taken at the shares that the uninfected tend to."
        )
    if forces.in_shares:
        notes += [IN_SHARES, *_threshold_in_shares(forces, free)]
    endemic = sorted(endemic_states(forces), key=lambda state: force_of_infection(model, state))
    if forces.reads_the_dead:
        notes.append(
            "A rate reads the number of the dead, which never comes to rest. So no equilibrium with "
            "infection is listed, and R0 is for the start, when that number is 0."
        )
    elif forces.is_degenerate():
        notes.append(
            "No isolated equilibrium with infection was found. At a fixed force of infection, people "
            "either pile up without limit or come to rest in several compartments, in shares that the "
            "start decides."
        )
    elif not endemic and model.infected.any():
        notes.append("No endemic equilibrium was found.")
    notes += search_cautions(forces)
    states = endemic if free is None else [free, *endemic]
    found = [_described(model, np.maximum(state, 0), forces) for state in states]
    notes += [
        f"The {equilibrium.kind} equilibrium has a zero eigenvalue, so it is not isolated or sits "
        "at a threshold. People who are moved along that direction may not return."
        for equilibrium in found
        if not equilibrium.isolated
    ]
    return found, notes


def search_cautions(forces: Forces) -> Iterator[str]:
    """What a search for equilibria may have missed."""
    if len(forces) > 1:
        unknowns = "forces of infection"
        if forces.has_counts:
            unknowns = "unknowns, between its forces of infection and the counts in its rates"
        yield (
            f"The model has {len(forces)} {unknowns}, so equilibria were sought from many starts. "
            "That does not prove that there are no others."
        )
    if not forces.in_shares:
        free = disease_free(forces.model)
        if not free.settled and growth_rate(forces.model.rates, free.state):
            yield Caution(
                "Only states of constant counts were sought, since not every flow is in proportion "
                "to the population. The infection may last as the population changes, so solve the "
                "ODE to see."
            )


def _threshold_in_shares(forces: Forces, free: np.ndarray | None) -> Iterator[str]:
    if free is None or not (growth := forces.growth_rate(free)):
        return
    linear = linearize(forces.model)
    diluted = linear.transfers + growth * np.eye(len(linear.transfers))
    number = next_generation(linear.infections, diluted)
    yield (
        "The threshold in shares differs from R0 = 1. A few cases grow in number if R0 is above 1, "
        "but as a share only if they outgrow the population. The reproduction number for that is "
        f"{f'{number:.6g}' if np.isfinite(number) else 'infinite'}."
    )


def endemic_states(forces: Forces) -> list[np.ndarray]:
    states = [] if forces.is_degenerate() else [forces.state(*root) for root in forces.solutions()]
    return [state for state in states if state[forces.model.infected].sum() > 1e-12 * state.sum()]


def stable_endemic_state(model: Model) -> np.ndarray | None:
    """One of constant counts: that with the most infected, if several were found."""
    forces = Forces(model)
    stable = [
        state
        for state in endemic_states(forces)
        if state[carriers(model)].sum() > 1e-12 * state.sum()
        and stability_at(forces, state) == "stable"
    ]
    return max(stable, key=lambda state: state[model.infected].sum(), default=None)


def force_of_infection(model: Model, state: np.ndarray) -> float:
    """Per person in the first susceptible compartment that can be infected, over all groups."""
    rates = model.rates
    infections = model.tagged(INFECTION) & rates.contact
    if not infections.any():
        return 0.0
    first = next(place for place in susceptible_first(model) if place in rates.source[infections])
    own = model.shown_as == model.shown_as[first]
    rows = infections & own[rates.source]
    per_person = rates.rate_at(state) * rates.forces(state)[rates.drive, rates.group]
    weights = own * (state if state @ own > 0 else 1)
    return float(per_person[rows] @ weights[rates.source[rows]] / weights.sum())


def reduced_jacobian(model: Model, state: np.ndarray, conserved: np.ndarray) -> np.ndarray:
    return within_conserved(model.steady.rates.jacobian(state), conserved)


def within_conserved(jacobian: np.ndarray, conserved: np.ndarray) -> np.ndarray:
    """Without the directions that would change a conserved sum."""
    if len(conserved) == 0:
        return jacobian
    basis = null_space(conserved)
    return basis.T @ jacobian @ basis


def eigenvalues(jacobian: np.ndarray) -> np.ndarray:
    """From the most unstable down, with rounding noise set to zero."""
    values = np.linalg.eigvals(jacobian).astype(complex)
    noise = _ZERO * np.abs(jacobian).max(initial=0)
    values.real[np.abs(values.real) <= noise] = 0
    values.imag[np.abs(values.imag) <= noise] = 0
    return np.sort(values)[::-1]


def stability(values: np.ndarray) -> Stability:
    largest = values.real.max(initial=-np.inf)
    return "unstable" if largest > 0 else "neutral" if largest == 0 else "stable"


def stability_at(forces: Forces, state: np.ndarray) -> Stability:
    return stability(eigenvalues(within_conserved(forces.jacobian(state), forces.conserved)))


def _described(model: Model, state: np.ndarray, forces: Forces) -> Equilibrium:
    jacobian = within_conserved(forces.jacobian(state), forces.conserved)
    values = eigenvalues(jacobian)
    return Equilibrium(
        kind="endemic" if state[model.infected].any() else "disease-free",
        state=_of_the_living(
            model, dict(zip(model.shown, (state @ model.showing).tolist(), strict=True))
        ),
        stability=stability(values),
        isolated=bool((values != 0).all()),
        force_of_infection=force_of_infection(model, state),
        eigenvalues=tuple(values.tolist()),
        routh_hurwitz=routh_hurwitz(jacobian, int((values == 0).sum())),
        by_group={
            name: _of_the_living(model, counts)
            for name, counts in counts_by_group(model, state).items()
        },
        in_shares=forces.in_shares,
        growth_rate=forces.growth_rate(state),
    )


def _of_the_living(model: Model, counts: dict[str, float]) -> dict[str, float]:
    """The dead never come to rest."""
    return {name: counts[name] for name in model.shown_living}


def routh_hurwitz(jacobian: np.ndarray, zero_eigenvalues: int = 0) -> RouthHurwitz | None:
    """In exact fractions, since the test loses digits quickly."""
    import sympy

    if not 0 < len(jacobian) <= _LARGEST_ROUTH_TABLE:
        return None
    exact = sympy.Matrix(jacobian).applyfunc(sympy.Rational).to_DM().to_field()
    polynomial = [Fraction(int(c.numerator), int(c.denominator)) for c in exact.charpoly()]
    polynomial[len(polynomial) - zero_eigenvalues :] = [Fraction(0)] * zero_eigenvalues
    upper, lower = polynomial[0::2], polynomial[1::2]
    column = [upper[0]]
    while lower:
        column.append(lower[0])
        if lower[0] == 0:
            break
        padded = [*lower[1:], Fraction(0)]
        upper, lower = (
            lower,
            [a - upper[0] / lower[0] * b for a, b in zip(upper[1:], padded, strict=False)],
        )
    return RouthHurwitz(
        tuple(map(float, polynomial)), tuple(map(float, column)), all(entry > 0 for entry in column)
    )
