"""What each arm's runs come to: its effect, the doubt about that, its rank, and elimination."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..abm.engine.gauges import CARRIERS
from ..abm.ensembles.ensemble import Ensemble, runs_of
from ..compare.cautions import took_off
from ..models.model import INFECTION, TREATMENT
from ..models.programmes import FOUND, TEST
from ..support.intervals import (
    SampledMean,
    batch_means,
    is_too_skewed,
    ratio_interval,
    share_interval,
)
from .burden import Burden

#: The share of the sets of parameters that `parameters_low` and `parameters_high` enclose.
MIDDLE = 0.8


def effects_of(ensembles: Mapping[str, Ensemble], burden: Burden, samples: int) -> pd.DataFrame:
    """A row for each arm. The first is the baseline."""
    baseline = next(iter(ensembles.values()))
    rows = {
        name: _effect(each, baseline, burden, samples) | _elimination(each, samples)
        for name, each in ensembles.items()
    }
    table = pd.DataFrame.from_dict(rows, "index").rename_axis("arm")
    runs = np.array([burden.of_runs(each) for each in ensembles.values()])
    table["first"] = shares_first(runs)
    if samples > 1:
        table["first_of_samples"] = shares_first(np.array([batch_means(x, samples) for x in runs]))
        doubts = [_doubts((runs[0] - each).reshape(samples, -1)) for each in runs]
        table = table.join(pd.DataFrame(doubts, table.index))
    return table


def paired(first: Ensemble, second: Ensemble, burden: Burden, samples: int) -> SampledMean:
    """The first's burden less the second's, run by run."""
    one, other = burden.of_runs(first), burden.of_runs(second)
    if _fates_may_part(first, second):
        return SampledMean.of_pairs(one, other, samples)
    return SampledMean.of(one - other, samples)


def rests_on_few_pairs(first: Ensemble, second: Ensemble, burden: Burden, samples: int) -> bool:
    """Whether pairs that were not seen may carry the effect, and its interval has no room for them."""
    if _fates_may_part(first, second):
        return False
    differences = batch_means(burden.of_runs(first) - burden.of_runs(second), samples)
    if np.ptp(differences) == 0:
        return not differences.any()
    return is_too_skewed(differences)


def _fates_may_part(first: Ensemble, second: Ensemble) -> bool:
    """Whether some run died out early, after the arms had begun to differ.

    It might then as well have taken off in one of them. Before that, both end at the very same moment.
    """
    ends = [runs_of(ensemble).gauges[CARRIERS]["emptied_at"] for ensemble in (first, second)]
    died_early = [
        ~took_off(ensemble.scenario, runs_of(ensemble)) & np.isfinite(end)
        for ensemble, end in zip((first, second), ends, strict=True)
    ]
    return bool(((died_early[0] | died_early[1]) & (ends[0] != ends[1])).any())


def shares_first(burdens: np.ndarray, nil: float = 0.0) -> np.ndarray:
    """From [arm, contest]: how often each has the least. Those that tie share the place."""
    wins = burdens <= burdens.min(axis=0) + nil * np.abs(burdens).max(axis=0)
    return (wins / wins.sum(axis=0)).mean(axis=1)


def _effect(arm: Ensemble, baseline: Ensemble, burden: Burden, samples: int) -> dict[str, float]:
    """Runs with one set of parameters are alike, so intervals rest on the mean of each set."""

    def added(tag: str) -> SampledMean:
        return paired(arm, baseline, Burden(tag), samples)

    before, after = burden.of_runs(baseline), burden.of_runs(arm)
    averted = paired(baseline, arm, burden, samples)
    row = {
        name: Burden(tag).of_runs(arm).mean()
        for name, tag in (("infections", INFECTION), ("tests", TEST), ("treatments", TREATMENT))
    }
    share, low, high = ratio_interval(averted, SampledMean.of(before, samples))
    estimates = {
        "averted": (float(averted.mean), *averted.interval()),
        "share_averted": (share, low, 1.0 if high > 1 else high),
        "tests_per_averted": ratio_interval(added(TEST), averted),
        "treatments_per_averted": ratio_interval(added(FOUND), averted),
    }
    for name, values in estimates.items():
        row |= dict(zip((name, f"{name}_low", f"{name}_high"), values, strict=True))
    return row | {"outcome": after.mean()}


def _doubts(averted: np.ndarray) -> dict[str, float]:
    """From [sample, run]: a one-way analysis of variance, with the samples as random effects."""
    means, within = averted.mean(axis=1), averted.var(axis=1, ddof=1).mean()
    seen = means.var(ddof=1)
    between = max(seen - within / averted.shape[1], 0.0)
    # Chance spreads the samples' means too, so they are drawn in until it is gone from their variance.
    clean = means.mean() + (means - means.mean()) * math.sqrt(between / (seen or 1))
    low, high = np.quantile(clean, [(1 - MIDDLE) / 2, (1 + MIDDLE) / 2], method="weibull")
    return {
        "sd_chance": math.sqrt(within),
        "sd_parameters": math.sqrt(between),
        "parameters_low": low,
        "parameters_high": high,
    }


def _elimination(arm: Ensemble, samples: int) -> dict[str, float]:
    """Among the runs that ever have a carrier. Its time is when the last one went for good."""
    carriers = runs_of(arm).gauges[CARRIERS]
    began = carriers["peak"] > 0
    ended = began & (carriers["count"] == 0)
    share, low, high, median = (math.nan,) * 4
    if began.any():
        share = ended.sum() / began.sum()
        # Runs of one sample may all go the same way, so each sample counts as one trial.
        trials = int(np.count_nonzero(batch_means(began, samples)))
        fewest, part = divmod(int(ended.sum()) * trials, int(began.sum()))
        low, high = (
            share_interval(fewest, trials)[0],
            share_interval(fewest + (part > 0), trials)[1],
        )
    if ended.any():
        median = float(np.median(carriers["emptied_at"][ended]))
    return {
        "eliminated": share,
        "eliminated_low": low,
        "eliminated_high": high,
        "elimination_time": median,
    }
