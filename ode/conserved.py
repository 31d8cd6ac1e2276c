"""Sums of the counts that never change."""

import numpy as np
from scipy.linalg import null_space


def conservation_laws(effects: np.ndarray, tolerance: float = 1e-13) -> np.ndarray:
    """Rows that every column of ``effects`` leaves unchanged."""
    sizes = np.abs(effects).max(axis=0)
    laws = (
        null_space((effects[:, sizes > 0] / sizes[sizes > 0]).T, tolerance).T
        if sizes.any()
        else np.eye(len(effects))
    )
    return np.where(np.abs(laws) < 1e-13, 0, laws)


def scattered_states(size: int, people: float) -> np.ndarray:
    """A row each. They are enough for the derivatives there to span all the ways of changing."""
    return people * 10 ** np.random.default_rng(0).uniform(-3, 0, (3 * size + 20, size))
