"""Equilibria as a problem in the forces of infection alone.

Once every force is fixed, the ODE is linear, and its resting state follows by one solve. An
equilibrium is a set of forces whose resting state gives those forces back.
"""

from itertools import combinations, pairwise

import numpy as np
from scipy.linalg import null_space, qr
from scipy.optimize import brentq, minimize_scalar, root
from scipy.stats import qmc

from ..models.model import Model

# Forces are kept as logarithms of their share of the largest possible. Below this they count as 0.
LOG_FLOOR = -23.0
_SCAN_POINTS = 700
_STARTS = 64
_MOST_FORCES_SWITCHED = 4


class Forces:
    """Contacts with the same ``by`` share one force."""

    def __init__(self, model: Model) -> None:
        self.model = model = model.noticeable
        rates = model.rates
        groups: dict[object, list[int]] = {}
        for row, step in enumerate(model.transitions):
            if step.is_contact:
                groups.setdefault((frozenset(step.by.items()), step.mass_action), []).append(row)
        firsts = [rows[0] for rows in groups.values()]
        self._weights, self._standard = rates.weights[firsts], rates.standard[firsts]
        # Mass action has no largest force, so allow for a population that is far larger.
        self._ceiling = self._weights.max(axis=1, initial=0) * np.where(
            self._standard, 1.0, 1e3 * max(sum(model.initial), 1)
        )
        slopes = rates.leaves * rates.rate[:, None]
        alone = ~rates.contact
        nobody = np.zeros(len(model.names))
        self._constant = rates.change[:, alone] @ rates.flow_jacobian(nobody)[alone]
        self._entries = rates.derivative(nobody)
        self._per_force = np.array(
            [rates.change[:, rows] @ slopes[rows] for rows in groups.values()]
        ).reshape(len(groups), len(nobody), len(nobody))
        #: Rows of weights on the counts whose sums never change.
        self.conserved = _conservation_laws(
            np.column_stack([self._constant, *self._per_force, self._entries])
        )
        # Each such sum stands in for one equation, which the others imply.
        preference = np.where(model.infected, 1e-3, 1.0)
        laws = len(self.conserved)
        self._implied = qr(self.conserved * preference, pivoting=True)[2][:laws] if laws else []

    def __len__(self) -> int:
        return len(self._weights)

    def state(self, logs: np.ndarray, active: np.ndarray) -> np.ndarray:
        """The resting state under these forces, or NaN if there is not exactly one."""
        matrix, target = self._system(logs, active)
        try:
            state = np.linalg.solve(matrix, target)
        except np.linalg.LinAlgError:
            return target * np.nan
        return state if state.min() > -1e-9 * state.max() and state.sum() > 0 else state * np.nan

    def mismatch(self, logs: np.ndarray, active: np.ndarray) -> np.ndarray:
        """For each active force: what the resting state gives back, relative to it, minus 1."""
        with np.errstate(all="ignore"):
            return self._shares(self.state(logs, active))[active] / np.exp(logs) - 1

    def is_degenerate(self) -> bool:
        """Whether a linear system with these transitions has many resting states, or none."""
        matrix, _ = self._system(np.full(len(self), -1.0), np.ones(len(self), dtype=bool))
        scaled = matrix / np.maximum(np.abs(matrix).max(axis=0), 1e-300)
        return bool(np.linalg.matrix_rank(scaled, 1e-12) < len(matrix))

    def solutions(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """The (logs, active) of equilibria. With one force, the search is a full scan."""
        found: list[tuple[np.ndarray, np.ndarray]] = []
        for active in self._patterns():
            roots = self._scan(active) if active.sum() == 1 else self._search(active)
            found += [(logs, active) for logs in roots if self.is_equilibrium(logs, active)]
        return found

    def is_equilibrium(self, logs: np.ndarray, active: np.ndarray) -> bool:
        if not np.abs(self.mismatch(logs, active)).max(initial=0) < 1e-6:
            return False
        shares = self._shares(self.state(logs, active))
        return bool((shares[~active] < np.exp(LOG_FLOOR)).all())

    def _shares(self, state: np.ndarray) -> np.ndarray:
        forces = self._weights @ state / np.where(self._standard, state.sum(), 1.0)
        return forces / np.where(self._ceiling > 0, self._ceiling, 1.0)

    def _system(self, logs: np.ndarray, active: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        forces = np.zeros(len(self))
        forces[active] = np.exp(np.minimum(logs, 50)) * self._ceiling[active]
        matrix = self._constant + np.einsum("f,fij->ij", forces, self._per_force)
        target = -self._entries
        matrix[self._implied] = self.conserved
        target[self._implied] = self.conserved @ np.array(self.model.initial, dtype=float)
        return matrix, target

    def _patterns(self) -> list[np.ndarray]:
        """Which forces are above zero."""
        live = np.flatnonzero(self._ceiling > 0)
        sizes = range(len(live) + 1) if len(live) <= _MOST_FORCES_SWITCHED else [0, len(live)]
        chosen = (each for size in sizes for each in combinations(live, size))
        return [np.isin(np.arange(len(self)), each) for each in chosen]

    def _scan(self, active: np.ndarray) -> list[np.ndarray]:
        def miss(log: float) -> float:
            return float(self.mismatch(np.array([log]), active)[0])

        grid = np.linspace(LOG_FLOOR, 0.01, _SCAN_POINTS)
        misses = np.array([miss(log) for log in grid])
        points = list(zip(grid, misses, strict=True))
        # Near a fold, two roots may lie between neighbouring points, either side of a turn.
        rises = np.diff(misses)
        for turn in np.flatnonzero((rises[:-1] * rises[1:] < 0) & (np.abs(rises[1:]) > 1e-12)) + 1:
            sign = np.sign(misses[turn])
            best = minimize_scalar(
                lambda log, sign=sign: sign * miss(log),
                bounds=(grid[turn - 1], grid[turn + 1]),
                options={"xatol": 1e-10},
            )
            points.append((best.x, miss(best.x)))
        points = sorted(point for point in points if abs(point[1]) > 1e-13)
        return [
            np.array([brentq(lambda log: np.nan_to_num(miss(log)), a, b, xtol=1e-14)])
            for (a, at_a), (b, at_b) in pairwise(points)
            if at_a * at_b < 0
        ]

    def _search(self, active: np.ndarray) -> list[np.ndarray]:
        if not active.any():
            return [np.zeros(0)]
        roots: list[np.ndarray] = []
        spread = -12 * qmc.Sobol(int(active.sum()), rng=0).random(_STARTS)
        alike = np.outer(np.linspace(-14, -0.5, 28), np.ones(active.sum()))
        for start in (*alike, *spread):
            logs = root(
                lambda logs: np.nan_to_num(self.mismatch(logs, active), nan=1e3), start, tol=1e-13
            ).x
            is_new = all(np.abs(logs - other).max() > 1e-5 for other in roots)
            if is_new and logs.min() > LOG_FLOOR and self.is_equilibrium(logs, active):
                roots.append(logs)
        return roots


def _conservation_laws(effects: np.ndarray) -> np.ndarray:
    """Rows that every column of ``effects`` leaves unchanged."""
    sizes = np.abs(effects).max(axis=0)
    laws = (
        null_space((effects[:, sizes > 0] / sizes[sizes > 0]).T, 1e-13).T
        if sizes.any()
        else np.eye(len(effects))
    )
    return np.where(np.abs(laws) < 1e-13, 0, laws)
