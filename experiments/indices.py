"""Sensitivity indices of any function. Points lie in the unit cube, one per row."""

import numpy as np
import pandas as pd
from scipy import stats
from scipy.stats import qmc

_RESAMPLES = 200


def latin_hypercube(dimensions: int, samples: int, seed: int) -> np.ndarray:
    return qmc.LatinHypercube(dimensions, rng=seed).random(samples)


def prcc(inputs: np.ndarray, outputs: np.ndarray) -> pd.DataFrame:
    """Partial rank correlation of each input with the output, given the other inputs."""
    count, dimensions = inputs.shape
    ranks = stats.rankdata(np.column_stack([inputs, outputs]), axis=0)
    ranks -= ranks.mean(axis=0)
    values = np.zeros(dimensions)
    for column in range(dimensions):
        others, pair = np.delete(ranks[:, :-1], column, axis=1), ranks[:, [column, -1]]
        own, output = (pair - others @ np.linalg.lstsq(others, pair, rcond=None)[0]).T
        # Where the other inputs fix the output's rank, only rounding is left to correlate with.
        if np.linalg.norm(output) > 1e-9 * np.linalg.norm(pair):
            values[column] = np.clip(own @ output / np.sqrt((own @ own) * (output @ output)), -1, 1)
    freedom = count - dimensions - 1
    with np.errstate(divide="ignore"):
        statistic = values * np.sqrt(freedom / (1 - values**2))
        fisher, margin = np.arctanh(values), 1.96 / np.sqrt(freedom - 1)
    columns = {"prcc": values, "low": np.tanh(fisher - margin), "high": np.tanh(fisher + margin)}
    return pd.DataFrame(columns | {"p_value": 2 * stats.t.sf(np.abs(statistic), freedom)})


def sobol_design(dimensions: int, samples: int, seed: int) -> np.ndarray:
    """Saltelli's blocks, one after another: A, B, then A with each column in turn from B."""
    a, b = np.hsplit(qmc.Sobol(2 * dimensions, rng=seed).random(samples), 2)
    return np.vstack([a, b, *(np.where(column, b, a) for column in np.eye(dimensions, dtype=bool))])


def sobol(outputs: np.ndarray, dimensions: int, seed: int) -> pd.DataFrame:
    """First-order and total indices, with bootstrap intervals, from outputs on ``sobol_design``."""
    blocks = outputs.reshape(dimensions + 2, 1, -1)
    samples = blocks.shape[-1]

    def indices(rows: np.ndarray) -> np.ndarray:
        chosen = blocks[..., rows]
        result = stats.sobol_indices(
            func={"f_A": chosen[0], "f_B": chosen[1], "f_AB": chosen[2:]}, n=samples
        )
        return np.reshape([result.first_order, result.total_order], (2, dimensions))

    draws = np.random.default_rng(seed).integers(samples, size=(_RESAMPLES, samples))
    low, high = np.quantile([indices(rows) for rows in draws], (0.025, 0.975), axis=0)
    columns: dict[str, np.ndarray] = {}
    for place, values in enumerate(indices(np.arange(samples))):
        name = ("first_order", "total")[place]
        columns |= {name: values, f"{name}_low": low[place], f"{name}_high": high[place]}
    return pd.DataFrame(columns)
