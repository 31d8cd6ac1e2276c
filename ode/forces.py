"""Equilibria as a problem in the forces of infection alone.

Once every force is fixed, the ODE is linear, and its resting state follows by one solve. An
equilibrium is a set of forces whose resting state gives those forces back. A count that a rate reads
is one more such unknown, and comes after the forces. So, then, is the number of parents behind any
births in proportion: with those left in it, the linear system would rest only where nobody lives.

In shares, the resting state is that of `shares.py`, and the population's size is no unknown.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, pairwise

import numpy as np
from scipy import sparse
from scipy.linalg import qr
from scipy.optimize import brentq, minimize_scalar, root
from scipy.stats import qmc

from ..models.disease_free import disease_free
from ..models.model import Model
from ..models.rates import BIRTHS, NOBODY, STANDARD
from ..support.matrices import Matrix, dense, matrix_of, or_one, solved
from .conserved import conservation_laws, scattered_states
from .shares import Shares, growth_rate, share_jacobian, shares_rest

# Forces are kept as logarithms of their share of the largest possible. Below this they count as 0.
LOG_FLOOR = -23.0
_SCAN_POINTS = 700
_STARTS = 64
_MOST_FORCES_SWITCHED, _MOST_FORCES_SCATTERED = 4, 8
_MOST_FEEDBACKS = 400


class Forces:
    """Contacts with the same ``by`` share one force, in all groups that mix alike."""

    def __init__(self, model: Model, in_shares: bool = False) -> None:
        self.model = model = model.steady
        self.in_shares = in_shares
        rates, size, people = model.rates, len(model.names), max(sum(model.initial), 1)
        read = rates.variations.members if rates.variations else np.zeros((0, size))
        self.reads_the_dead = bool(read[:, ~model.living].any())
        self._people = people
        self._is_unknown = ~((read == model.living).all(axis=1) & in_shares)
        read = read[self._is_unknown]
        parents = np.flatnonzero((rates.kinds == BIRTHS) & (rates.weights @ ~model.infected > 0))
        if in_shares or not (len(read) or _is_sized_by_contacts(model)):
            parents = parents[:0]
        self._members = np.vstack([read, rates.weights[parents]])
        #: Whether some of the unknowns are counts.
        self.has_counts = len(self._members) > 0
        # These transitions' part in the linear system depends on the unknowns.
        depends = rates.contact | rates.varies | np.isin(rates.drive, parents)
        self._rows = rows = np.flatnonzero(depends)
        contacts = rates.contact[rows]
        keys = rates.drive[rows] * len(model.groups) + model.mixing.alike[rates.group[rows]]
        keys, own = np.unique(keys[contacts], return_inverse=True)
        self._force_of = np.full(len(rows), -1)
        self._force_of[contacts] = own
        self._drives, self._groups = np.divmod(keys, len(model.groups))
        born = np.isin(rates.drive[rows], parents)
        self._force_of[born] = (
            len(keys) + len(read) + np.searchsorted(parents, rates.drive[rows][born])
        )
        self._linear_drives = rates.drive[rows] * ~born
        # Mass action has no largest force, so allow for a population that is far larger.
        most = np.where(rates.kinds == STANDARD, 1, 1e3 * people * rates.pools.multipliers.max())
        largest = max(people, disease_free(model).state.sum()) if self.has_counts else 0
        self._ceiling = np.append(
            (rates.weights.max(axis=1) * most)[self._drives],
            2 * largest * self._members.max(axis=1),
        )
        self._is_count = np.arange(len(self)) >= len(self._drives)
        nobody, self._sources = np.zeros(size), rates.source[rows]
        fixed = replace(rates, rate=rates.rate * ~depends, variations=None)
        constant, self._target = fixed.jacobian(nobody), -fixed.derivative(nobody)
        self._ends = np.array([rates.target[rows], self._sources])
        self._per_force = np.array([[1], [-1]]) * rates.rate[rows]
        self._shares = Shares(model) if in_shares else None
        #: Rows of weights on the counts, or on the shares, whose sums never change.
        self.conserved = (
            self._shares.conserved if self._shares else conservation_laws(self._effects(constant))
        )
        if len(self.conserved) and not in_shares:
            # Each such sum stands in for one equation, which the others imply.
            preference = np.where(model.infected, 1e-3, 1.0)
            implied = qr(self.conserved * preference, pivoting=True)[2][: len(self.conserved)]
            constant[implied] = self.conserved
            self._target[implied] = self.conserved @ np.array(model.initial, dtype=float)
            self._per_force = self._per_force * ~np.isin(self._ends, implied)
        rows, columns = constant.nonzero()
        self._constant = matrix_of((size, size), rows, columns, constant[rows, columns])

    def _effects(self, constant: np.ndarray) -> np.ndarray:
        """Columns that span all the ways in which the counts can change."""
        size = len(constant)
        # Entries at "mu * N" make up for deaths, which no one transition shows.
        if self.has_counts:
            states = scattered_states(size, self._people)
            return np.transpose([self.model.rates.derivative(state) for state in states])
        pairs, columns = np.unique(self._force_of * size + self._sources, return_inverse=True)
        by_contact = dense(matrix_of((size, len(pairs)), self._ends, columns, self._per_force))
        return np.column_stack([constant, by_contact, self._target])

    def __len__(self) -> int:
        return len(self._ceiling)

    def state(self, logs: np.ndarray, active: np.ndarray) -> np.ndarray:
        """The resting state under these forces, or NaN if there is not exactly one."""
        matrix, target = self._system(logs, active)
        state = self._shares.resting(matrix, -target) if self._shares else solved(matrix, target)
        return state if state.min() > -1e-9 * state.max() and state.sum() > 0 else state * np.nan

    def disease_free_state(self) -> np.ndarray | None:
        """None if the population without infection was not seen to come to rest."""
        free = disease_free(self.model)
        if free.settled:
            return free.state
        return self._shares.polished(free.state) if self._shares else None

    def jacobian(self, state: np.ndarray) -> np.ndarray:
        rates = self.model.rates
        return share_jacobian(rates, state) if self.in_shares else rates.jacobian(state)

    def growth_rate(self, state: np.ndarray) -> float:
        """Of the population, in a resting state."""
        return growth_rate(self.model.rates, state) if self.in_shares else 0.0

    def mismatch(self, logs: np.ndarray, active: np.ndarray) -> np.ndarray:
        """For each active force: what the resting state gives back, relative to it, minus 1."""
        with np.errstate(all="ignore"):
            return self._given_back(self.state(logs, active))[active] / np.exp(logs) - 1

    def is_degenerate(self) -> bool:
        """Whether a linear system with these transitions has many resting states, or none."""
        if self.in_shares:
            return False

        def is_singular(log: float) -> bool:
            matrix = dense(self._system(np.where(self._is_count, log, -1.0), self._ceiling >= 0)[0])
            scaled = matrix / np.maximum(np.abs(matrix).max(axis=0), 1e-300)
            return bool(np.linalg.matrix_rank(scaled, 1e-12) < len(matrix))

        # A rate may be 0 at some counts, and not at others.
        return self.reads_the_dead or all(map(is_singular, (-1, -4, -9)[: 1 + 2 * self.has_counts]))

    def solutions(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """The (logs, active) of equilibria. With one force, the search is a full scan."""
        found: list[tuple[np.ndarray, np.ndarray]] = []
        for active in filter(self._is_closed, self._patterns()):
            roots = self._scan(active) if active.sum() == 1 else self._search(active)
            found += [(logs, active) for logs in roots if self.is_equilibrium(logs, active)]
        return found

    def is_equilibrium(self, logs: np.ndarray, active: np.ndarray) -> bool:
        if not np.abs(self.mismatch(logs, active)).max(initial=0) < 1e-6:
            return False
        state = self.state(logs, active)
        if self.in_shares and not shares_rest(self.model.rates, state, 1e-5):
            return False
        return bool((self._given_back(state)[~active] < np.exp(LOG_FLOOR)).all())

    def _given_back(self, state: np.ndarray) -> np.ndarray:
        forces = self.model.rates.forces(state)[self._drives, self._groups]
        return np.append(forces, self._members @ state) / or_one(self._ceiling)

    def _system(self, logs: np.ndarray, active: np.ndarray) -> tuple[Matrix, np.ndarray]:
        """The matrix, and what it times the resting state comes to."""
        rates, unknowns, target = self.model.rates, np.zeros(len(self)), self._target
        unknowns[active] = np.exp(np.minimum(logs, 50)) * self._ceiling[active]
        values = self._per_force * np.append(unknowns, 1)[self._force_of]
        matrix = self._constant
        if rates.variations:
            counts = np.full(len(self._is_unknown), float(self._people))
            counts[self._is_unknown] = unknowns[self._is_count][: self._is_unknown.sum()]
            values = values * rates.variations.factors(counts)[self._rows]
        if (entries := self._sources == NOBODY).any():
            drives = self._linear_drives[entries]
            arrivals = np.zeros((len(target), len(rates.weights)))
            np.add.at(arrivals, (self._ends[0, entries], drives), values[0, entries])
            target = target - arrivals[:, 0]
            matrix = matrix + arrivals @ rates.weights if drives.any() else matrix
        return matrix + matrix_of(matrix.shape, self._ends, self._sources, values), target

    def _patterns(self) -> list[np.ndarray]:
        """Which forces are above zero. Among many, those of one drive go on and off together."""
        live = (self._ceiling > 0) & ~self._is_count
        is_few = live.sum() <= _MOST_FORCES_SWITCHED
        kinds = np.arange(len(self)) if is_few else np.resize(self._drives, len(self))
        parts = [live & (kinds == kind) for kind in np.unique(kinds[live])]
        whole = _unions(parts if len(parts) <= _MOST_FORCES_SWITCHED else [live], live)
        whole = list(map(self._with_counts, whole))
        lasting = map(self._lasting, () if is_few else whole[1:])
        return list({mask.tobytes(): mask for mask in (*whole, *lasting)}.values())

    def _with_counts(self, active: np.ndarray) -> np.ndarray:
        """With the counts that these forces keep above zero."""
        if not self.has_counts:
            return active
        tried = active | self._is_count
        found = [
            self._fed_back(np.where(self._is_count, log, -1.0)[tried], tried)
            for log in (-1, -4, -9)
        ]
        is_empty = np.any(np.array(found) <= LOG_FLOOR, axis=0) & ~np.any(
            np.array(found) > LOG_FLOOR, axis=0
        )
        return active | (self._is_count & ~is_empty)

    def _is_closed(self, active: np.ndarray) -> bool:
        """False where these forces plainly give rise to others, as between groups that meet."""
        others = ~active & ~self._is_count
        return not (self._fed_back(np.full(active.sum(), -1.0), active)[others] > -9).any()

    def _lasting(self, active: np.ndarray) -> np.ndarray:
        """Those that feeding back does not take to zero, as it does in a group that is cut off."""
        logs = np.full(len(self), -1.0)
        for _ in range(_MOST_FEEDBACKS):
            before, logs = logs, self._fed_back(logs[active], active)
            if not np.abs(logs - before)[active & (logs > LOG_FLOOR)].max(initial=0) > 1e-3:
                break
        return active & (logs > LOG_FLOOR)

    def _fed_back(self, logs: np.ndarray, active: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.log(np.maximum(self._given_back(self.state(logs, active)), 1e-100))

    def _starts(self, active: np.ndarray) -> Iterator[np.ndarray]:
        count, is_large = int(active.sum()), sparse.issparse(self._constant)
        is_count = self._is_count[active]
        for level in np.linspace(-14, -0.5, 10 if is_large else 28):
            logs = np.full(count, level)
            # Many forces are first brought into their own proportions, with the largest at that level.
            for _ in range(6 if count > _MOST_FORCES_SWITCHED else 0):
                later = self._fed_back(logs, active)[active]
                highest = later[~is_count].max(initial=-np.inf)
                shifted = np.where(is_count, later, later - highest + level)
                logs = shifted if np.isfinite(shifted).all() else logs
            # The counts are brought into line with the forces.
            for _ in range(4 * is_count.any()):
                later = self._fed_back(logs, active)[active]
                logs = np.where(is_count & (later > LOG_FLOOR), later, logs)
            yield logs
        if count <= _MOST_FORCES_SCATTERED and not is_large:
            yield from -12 * qmc.Sobol(count, rng=0).random(_STARTS)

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
        for start in self._starts(active):
            logs = root(
                lambda logs: np.nan_to_num(self.mismatch(logs, active), nan=1e3),
                start,
                tol=1e-13,
                options={"maxfev": 300 + 8 * len(start)},
            ).x
            is_new = all(np.abs(logs - other).max() > 1e-5 for other in roots)
            if is_new and logs.min() > LOG_FLOOR and self.is_equilibrium(logs, active):
                roots.append(logs)
        return roots


def _unions(parts: list[np.ndarray], like: np.ndarray) -> list[np.ndarray]:
    """Of every choice among these masks, the empty one first."""
    chosen = (some for size in range(len(parts) + 1) for some in combinations(parts, size))
    return [np.any([np.zeros_like(like), *some], axis=0) for some in chosen]


def _is_sized_by_contacts(model: Model) -> bool:
    """Whether all entries are in proportion, so that only mass action can hold the population."""
    rates, happens = model.rates, model.rates.rate > 0
    entries = happens & (rates.source == NOBODY)
    if not (happens & rates.contact & ~rates.standard).any() or not rates.driven[entries].all():
        return False
    states = scattered_states(len(model.names), max(sum(model.initial), 1))[:4] * model.living
    return any(growth_rate(rates, state) for state in states)
