"""The tables of a comparison."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import sparse

from ..models.groups import stem
from ..models.model import INFECTION
from ..ode.noise import covariance, is_affordable
from ..support.intervals import mean_interval
from .gap import mean_curve_resamples
from .quantities import Paired

_MIDDLE_95 = (0.025, 0.975)


def surviving(pair: Paired) -> np.ndarray:
    """[replicate, time]: whether anyone is left who transmits or can come to."""
    spreaders = pair.scenario.timeline.carriers_at(pair.scenario.times)
    if not spreaders.any():
        return np.ones(pair.runs.shape[:2], dtype=bool)
    return ((pair.runs[..., : spreaders.shape[1]] > 0) & spreaders).any(axis=-1)


def curves(pair: Paired, watched: Sequence[str]) -> pd.DataFrame:
    scenario, alive = pair.scenario, surviving(pair)
    times, survivors = scenario.times, alive.sum(axis=0)
    names = list(dict.fromkeys([*pair.quantities.with_groups(), *watched]))
    weights = sparse.csr_array(np.array([pair.quantities[name] for name in names]))
    variances = np.full((len(times), len(names)), np.nan)
    if is_affordable(scenario):
        variances = covariance(
            scenario, times, lambda each: (weights * (weights @ each)).sum(axis=1)
        )
    tables, groups = [], scenario.model.groups
    for name, variance in zip(names, variances.T, strict=True):
        levels = (
            {}
            if name in list(pair.quantities)
            else {groups.grouping_of[x]: x for x in groups.split(name)[1]}
        )
        runs, ode = pair.of(name)
        low, high = np.quantile(runs, _MIDDLE_95, axis=0)
        columns = {
            "quantity": name,
            **{grouping: levels.get(grouping, "") for grouping in groups.groupings},
            "time": times,
            "ode": ode,
            "mean": runs.mean(axis=0),
            "sd": runs.std(axis=0, ddof=1),
            "low": low,
            "high": high,
            "surviving_mean": (runs * alive).sum(axis=0) / np.where(survivors, survivors, np.nan),
            "died_out": 1 - survivors / len(runs),
            "linear_noise_sd": np.sqrt(np.maximum(variance, 0)),
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


def errors(pair: Paired) -> pd.DataFrame:
    rows = []
    for name in pair.scenario.model.shown:
        runs, ode = pair.of(name)
        error = runs.mean(axis=0) - ode
        low, high = mean_interval((runs - ode).mean(axis=1))
        rows.append(
            {
                "compartment": name,
                "bias": error.mean(),
                "bias_low": low,
                "bias_high": high,
                "rmse": np.sqrt(np.mean(error**2)),
                "run_rmse": np.sqrt(np.mean((runs - ode) ** 2)),
                "largest_error": np.abs(error).max(),
                "ode_peak": ode.max(),
            }
        )
    return pd.DataFrame(rows)


def epidemic(pair: Paired, times: np.ndarray, names: list[str]) -> pd.DataFrame:
    measures = {
        "peak height": lambda curve: curve.max(axis=-1),
        "peak time": lambda curve: times[curve.argmax(axis=-1)],
    }
    levels = [name for name in names if stem(name) != INFECTION] or names
    wanted = [(name, *each) for name in levels for each in measures.items()]
    if INFECTION in pair.scenario.model.tags:
        wanted.append((INFECTION, "cumulative", lambda curve: curve[..., -1]))
    rows = []
    for name, label, measure in wanted:
        runs, ode = pair.of(name)
        low, high = np.quantile(measure(mean_curve_resamples(runs)), _MIDDLE_95)
        rows.append(
            {
                "quantity": name,
                "measure": label,
                "ode": float(measure(ode)),
                "agents": float(measure(runs.mean(axis=0))),
                "agents_low": low,
                "agents_high": high,
                "median_run": np.median(measure(runs)),
            }
        )
    return pd.DataFrame(rows)
