"""Tables of how long the infection lasts, how it ends, and where it sits meanwhile."""

import math

import numpy as np
import pandas as pd
from scipy.signal import find_peaks
from scipy.stats import norm

from ..ode.equilibria import stable_endemic_state
from ..ode.forces import Forces
from ..ode.integrate import trajectory
from ..ode.noise import stationary_covariance
from ..scenario.parts import BY_ODE, left_out
from ..scenario.scenario import Scenario
from ..support.intervals import mean_interval, share_interval
from .applicability import NotApplicable
from .branching import Theory
from .fates import Fates
from .master import Exact

# A run has taken off when branching theory gives it less than this chance of dying out.
_NEGLIGIBLE = 1e-5
_USUAL_TAKEOFF, _ALL_BUT_CERTAIN = 50, 0.99
_FEWEST_SURVIVORS = 10


def ode_carriers(scenario: Scenario) -> pd.Series:
    times = np.linspace(0, scenario.duration, 2001)
    counts = trajectory(scenario, times)[:, : len(scenario.model.names)]
    return pd.Series((counts * scenario.timeline.carriers_at(times)).sum(axis=1), times)


def takeoff_level(scenario: Scenario, theory: Theory | None, ode: pd.Series) -> float:
    """The number of carriers at which a run counts as having taken off."""
    likeliest = max(theory.by_case.values()) if theory else math.nan
    if theory and theory.follows_time and likeliest > _ALL_BUT_CERTAIN:
        likeliest = 1
    if likeliest == 1 and not scenario.network:
        # Where later rates end every outbreak, one can still take off before that.
        if theory and not (theory.follows_time and ode.max() > 2 * ode.iloc[0]):
            return math.inf
        theory = None
    # The ODE cannot tell how many carriers these can come to.
    if left_out(scenario, BY_ODE | {"arms"}):
        safe = math.log(_NEGLIGIBLE) / math.log(likeliest) if 0 < likeliest < 1 else 0
        return float(math.ceil(max(min(max(safe, _USUAL_TAKEOFF), scenario.population / 50), 5)))
    safe = (
        _USUAL_TAKEOFF
        if theory is None
        else math.log(_NEGLIGIBLE) / math.log(max(likeliest, 1e-300))
    )
    # A small community may never hold that many. Unless the ODE is still climbing, ask for less.
    reachable = (
        math.inf
        if ode.argmax() == len(ode) - 1 and ode.iloc[-1] > 1.01 * ode.iloc[-200]
        else ode.max() / 2
    )
    return float(max(math.ceil(min(safe, reachable)), 2))


def endings(fates: Fates, ode: pd.Series, has_endemic_state: bool) -> pd.DataFrame:
    """The share of runs that end in each way, with 95% intervals."""
    count, took_off = len(fates.settled), int(fates.took_off.sum())
    lasted = (
        fates.later_times - fates.settled["time"][fates.followed][fates.took_off[fates.followed]]
    )
    first_trough = _end_of_first_trough(ode, fates.takeoff) if has_endemic_state else math.inf
    over = np.isfinite(lasted)
    later = {
        "faded after the first wave": int((over & (lasted < first_trough)).sum()),
        "lost from the endemic state": int((over & (lasted >= first_trough)).sum()),
        "took off and still going": int((~over).sum()),
    }
    early = {
        "died out early": len(fates.early_times),
        "not yet settled": count - took_off - len(fates.early_times),
    }
    rows = [(name, hits / count, *share_interval(hits, count)) for name, hits in early.items()]
    for name, hits in later.items():
        if fates.is_complete:
            rows.append((name, hits / count, *share_interval(hits, count)))
        else:
            ends = np.multiply(
                share_interval(took_off, count, 0.025), share_interval(hits, len(lasted), 0.025)
            )
            rows.append((name, took_off / count * hits / len(lasted), ends[0], ends[1]))
    return (
        pd.DataFrame(rows, columns=["ending", "share", "low", "high"])
        .set_index("ending")
        .iloc[[0, 2, 3, 4, 1]]
    )


def _end_of_first_trough(ode: pd.Series, takeoff: float) -> float:
    """How long after taking off the ODE reaches its second peak. It is 0 if there is no trough."""
    logs = np.log(np.maximum(ode.to_numpy(), 1e-300))
    crest = next(iter(find_peaks(np.append(-np.inf, logs), prominence=0.2)[0] - 1), None)
    if crest is None:
        return 0.0
    if len(troughs := find_peaks(-logs[crest:], prominence=0.2)[0]) == 0:
        return math.inf if logs[-1] < logs[-20] - 1e-3 else 0.0
    after = crest + troughs[0]
    second = next(iter(find_peaks(logs[after:])[0]), None)
    return (
        math.inf
        if second is None
        else float(ode.index[after + second] - ode.index[np.argmax(ode >= takeoff)])
    )


def median_time(fates: Fates) -> tuple[float, float, float] | None:
    """With its interval, whose upper end is infinite if the runs were too short to bound it."""
    times = np.concatenate([fates.early_times, fates.later_times[np.isfinite(fates.later_times)]])
    times = (
        np.unique(np.quantile(times, np.linspace(0, 1, 2001), method="higher"))
        if len(times) > 2000
        else np.sort(times)
    )
    chance, low, high = fates.chance_by(times)
    if not (chance >= 0.5).any():
        return None
    median, earliest, latest = (
        float(times[each >= 0.5].min(initial=math.inf)) for each in (chance, high, low)
    )
    return median, earliest, latest


def quasi_stationary(
    scenario: Scenario, fates: Fates, exact: Exact | None, ode: pd.Series
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The law of the number of carriers given no extinction, by each method, and its moments."""
    model = scenario.timeline.model_at(scenario.duration)
    spreaders = scenario.timeline.carriers_at(scenario.duration)
    if scenario.timeline.varies_in_time and not scenario.timeline.is_steady_from(scenario.duration):
        raise NotApplicable("the rates keep changing with time")
    if (endemic := stable_endemic_state(model)) is None:
        raise NotApplicable("the ODE has no stable endemic state")
    mean = float(endemic @ spreaders)
    sd = math.sqrt(
        spreaders @ stationary_covariance(model, endemic, Forces(model).conserved) @ spreaders
    )
    moments, laws = {"ODE and linear noise": (mean, math.nan, math.nan, sd)}, {}
    if exact and exact.quasi_stationary is not None:
        law = laws["exact"] = exact.quasi_stationary
        moments["exact"] = (
            average := law @ law.index,
            math.nan,
            math.nan,
            math.sqrt(law @ (law.index - average) ** 2),
        )
    # Use the times after the ODE has come to rest at which enough runs are still going.
    unrest = ode.index[np.abs(ode - mean) > max(0.5 * sd, 0.01 * mean)]
    alive = (fates.levels > 0) & fates.took_off[fates.followed][:, None]
    usable = (alive.sum(axis=0) >= _FEWEST_SURVIVORS) & (scenario.times > max(unrest, default=0))
    usable &= np.arange(len(usable)) >= np.flatnonzero(usable).max(initial=0) / 4
    if usable.any():
        levels, alive = fates.levels[:, usable], alive[:, usable]
        samples = levels[alive]
        laws["simulated"] = pd.Series(samples).value_counts(normalize=True)
        # Samples from one run are not independent, so the error comes from whole runs.
        pulls = ((levels - samples.mean()) * alive).sum(axis=1) / alive.sum(axis=1).mean()
        moments["simulated"] = (
            samples.mean(),
            *mean_interval(samples.mean() + pulls),
            samples.std(),
        )
    if not laws:
        raise NotApplicable(
            "too few runs were still going after the ODE had come to rest. Try a longer run.duration"
        )
    table = pd.DataFrame(laws)
    values = np.arange(
        max(int(min(table.index.min(), mean - 4 * sd)), 1),
        int(max(table.index.max(), mean + 4 * sd)) + 1,
    )
    table = (
        table.reindex(values)
        .fillna(0)
        .assign(linear_noise=norm.pdf(values, mean, sd))
        .rename_axis("carriers")
    )
    return table, pd.DataFrame.from_dict(
        moments, "index", columns=["mean", "mean_low", "mean_high", "sd"]
    ).rename_axis("method")
