"""Equilibria and their local stability."""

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
from .forces import Forces

Stability = Literal["stable", "unstable", "neutral"]

# Eigenvalues this small beside the largest rate are zero but for rounding.
_ZERO = 1e-12
_LARGEST_ROUTH_TABLE = 24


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

    @property
    def stable(self) -> bool:
        """Asymptotically stable."""
        return self.stability == "stable"


def find_equilibria(model: Model) -> tuple[list[Equilibrium], list[str]]:
    """The disease-free equilibrium, the endemic ones by rising force, and what to know of them."""
    forces, free, notes = Forces(model), disease_free(model), []
    states = [free.state] if free.settled else []
    if not free.settled:
        notes.append(
            "There is no disease-free equilibrium: without infection the population keeps changing, "
            "or cases keep arriving. R0 is taken at the shares that the uninfected tend to."
        )
    if forces.reads_the_dead:
        notes.append(
            "A rate reads the number of the dead, which never comes to rest. So no equilibrium with "
            "infection is listed, and R0 is for the start, when that number is 0."
        )
    elif forces.is_degenerate():
        notes.append(
            "No equilibrium with infection is isolated, so none is listed: people either pile up "
            "without limit or come to rest in several compartments, in shares that the start decides."
        )
    else:
        candidates = [forces.state(*each) for each in forces.solutions()]
        endemic = [s for s in candidates if s[model.infected].sum() > 1e-12 * s.sum()]
        states += sorted(endemic, key=lambda state: force_of_infection(model, state))
        if not endemic and model.infected.any():
            notes.append(
                f"There is no endemic equilibrium{' that the search found' * (len(forces) > 1)}."
            )
    if len(forces) > 1:
        notes.append(
            f"The model has {len(forces)} forces of infection{' and counts in its rates' * forces.reads_counts}, "
            "so equilibria were sought from many starts. That finds them in practice, but "
            "does not prove that there are no others."
        )
    found = [_described(model, np.maximum(state, 0), forces.conserved) for state in states]
    notes += [
        f"The {each.kind} equilibrium has a zero eigenvalue, and is not isolated or sits at a "
        "threshold. People who are moved along that direction do not return."
        for each in found
        if not each.isolated
    ]
    return found, notes


def stable_endemic_state(model: Model) -> np.ndarray | None:
    """The one with the most infected, if there are several."""
    forces = Forces(model)
    states = [] if forces.is_degenerate() else [forces.state(*each) for each in forces.solutions()]
    stable = [
        state
        for state in states
        if state[carriers(model)].sum() > 1e-12 * state.sum()
        and stability(eigenvalues(reduced_jacobian(model, state, forces.conserved))) == "stable"
    ]
    return max(stable, key=lambda state: state[model.infected].sum(), default=None)


def force_of_infection(model: Model, state: np.ndarray) -> float:
    """Per person in the first susceptible compartment that can be infected, over all groups."""
    rates = model.rates
    infections = model.tagged(INFECTION) & rates.contact
    if not infections.any():
        return 0.0
    first = next(each for each in susceptible_first(model) if each in rates.source[infections])
    own = model.shown_as == model.shown_as[first]
    rows = infections & own[rates.source]
    per_person = rates.rate_at(state) * rates.forces(state)[rates.drive, rates.group]
    weights = own * (state if state @ own > 0 else 1)
    return float(per_person[rows] @ weights[rates.source[rows]] / weights.sum())


def reduced_jacobian(model: Model, state: np.ndarray, conserved: np.ndarray) -> np.ndarray:
    jacobian = model.steady.rates.jacobian(state)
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


def _described(model: Model, state: np.ndarray, conserved: np.ndarray) -> Equilibrium:
    jacobian = reduced_jacobian(model, state, conserved)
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
            name: _of_the_living(model, each)
            for name, each in counts_by_group(model, state).items()
        },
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
        tuple(map(float, polynomial)), tuple(map(float, column)), all(each > 0 for each in column)
    )
