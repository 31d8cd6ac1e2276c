"""When not to trust a calibration, and what to change.

A *failure* stops an experiment. Any other warning only goes with its result.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr
from scipy.stats import chi2

from ..laws import Law
from .priors import Priors
from .sampler import Sampled
from .weights import weighted_quantiles

# With fewer effective draws, the ends of a 95% interval are mostly chance.
FEW_DRAWS, _TOO_FEW_DRAWS = 100, 25
_RISK_OF_A_MISS = 0.01
_MOST_MISSES_NAMED = 4
_TOO_NOISY = 0.28
_FEWEST_PARTICLES_TO_PREDICT = 16
# A posterior is against a bound if its 5% point is so near that, in shares of its median's distance.
_AGAINST_THE_BOUND = 0.2
_MOVED_TOWARDS_IT = 0.3
_FAR_IN_THE_TAIL = 0.005
# In the prior's standard deviations.
_UNCHANGED_SPREAD, _UNCHANGED_MEAN = 0.85, 0.3
# In shares of the prior, beyond what chance gives.
_UNCHANGED_SHAPE = 0.12
_SHARES = np.linspace(0.05, 0.95, 37)
# Between two neighbours among those quantiles, as a share of their whole range.
_GAP_BETWEEN_MODES = 0.45
_NOTEWORTHY_REFUSALS = 0.01


@dataclass(frozen=True)
class Doubts:
    failures: tuple[str, ...]
    others: tuple[str, ...]


def doubts_about(
    sampled: Sampled,
    priors: Priors,
    targets: pd.DataFrame,
    is_exact: Sequence[bool],
    draws: int,
    distinct: int,
) -> Doubts:
    effective = sampled.sample.effective
    failures, others = [*_misses(targets), *_noise(sampled, draws)], list[str]()
    if len(priors) or sampled.particles:
        scarce = list(_too_few(sampled, draws, distinct))
        (failures if effective < min(_TOO_FEW_DRAWS, draws - 0.5) else others).extend(scarce)
    if effective >= _TOO_FEW_DRAWS:
        others += _against_bounds(sampled, priors)
        others += _separate_modes(sampled, priors)
        others += _uninformed(sampled, priors)
    others += _of_exact_counts(sampled, targets[np.array(is_exact, bool)])
    return Doubts(tuple(failures), (*others, *_refusals(sampled)))


def _too_few(sampled: Sampled, draws: int, distinct: int) -> Iterator[str]:
    effective = sampled.sample.effective
    if effective < draws - 0.5:
        yield (
            f"There are only {effective:,.0f} effective draws, and {distinct:,} of the {draws:,} draws are distinct, "
            f"since it stopped at {sampled.evaluations:,} evaluations. So the intervals are rough, and may be too "
            "narrow. Raise calibration.max_evaluations, narrow the priors, or estimate fewer things."
        )
    elif effective < FEW_DRAWS - 0.5 and sampled.sample.scores.shape[1]:
        yield (
            f"With {effective:,.0f} effective draws, the ends of the 95% intervals are rough. "
            f"Raise calibration.draws to {FEW_DRAWS} or more."
        )


def _misses(targets: pd.DataFrame) -> Iterator[str]:
    missed = targets[targets["p_value"] < _RISK_OF_A_MISS / len(targets)].sort_values("p_value")
    cure = (
        "Check the targets' units and times, widen the priors, or give a prior to something that is held "
        "fixed. If that fails, this model cannot meet these data together."
    )
    if len(missed):
        named = [
            f"{row.target} is {row.observed:.4g}, where they predict {row.predicted:.4g} ({row.low:.3g} to {row.high:.3g})"
            for row in missed.head(_MOST_MISSES_NAMED).itertuples()
        ]
        yield f"The draws miss {len(missed):,} of the {len(targets):,} targets: {'; '.join(named)}. {cure}"
        return
    # Fisher's method.
    surprise = -2 * np.log(targets["p_value"]).sum()
    if len(targets) > 1 and chi2.sf(surprise, 2 * len(targets)) < _RISK_OF_A_MISS:
        outside = (
            (targets["observed"] < targets["low"]) | (targets["observed"] > targets["high"])
        ).sum()
        yield (
            f"Taken together, the targets lie further from the draws than chance allows, and {outside:,} of the "
            f"{len(targets):,} are outside their 95% predictions. For counts, try likelihood = 'negative-binomial'. {cure}"
        )


def _of_exact_counts(sampled: Sampled, rows: pd.DataFrame) -> Iterator[str]:
    """``rows`` are those of the exact targets. Runs alone predict them, since they have no law of error."""
    if len(rows) and sampled.particles < _FEWEST_PARTICLES_TO_PREDICT:
        yield (
            "The predictions of exact counts come from the very runs that were matched to them, so they lean "
            f"towards the data and do not test the fit. Set calibration.particles to {_FEWEST_PARTICLES_TO_PREDICT} "
            "or more for that. The posterior is not affected."
        )
    is_outside = (rows["observed"] <= rows["low"]) | (rows["observed"] >= rows["high"])
    if len(beyond := rows[is_outside & (rows["p_value"] < 4 / sampled.sample.effective)]):
        yield (
            "These exact counts lie beyond nearly all that the draws predict, and so few draws cannot tell how "
            f"far: {', '.join(beyond['target'].head(_MOST_MISSES_NAMED))}. The model may not meet them."
        )


def _noise(sampled: Sampled, draws: int) -> Iterator[str]:
    if sampled.steadiness is None or sampled.steadiness >= _TOO_NOISY:
        return
    yield (
        f"The likelihood is too noisy to use. With {sampled.particles:,} particle{'s' * (sampled.particles > 1)}, "
        "repeated estimates at the same values differ so much that one or two carry nearly all the weight. So the "
        "draws rest on lucky runs, and the evidence is likely to be too low. Raise calibration.particles, simulate "
        "more people, or allow for more error in the data, as with likelihood = 'negative-binomial'."
    )


def _against_bounds(sampled: Sampled, priors: Priors) -> Iterator[str]:
    sample, is_unchanged = sampled.sample, _is_unchanged(sampled)
    for place, (name, law) in enumerate(priors.laws.items()):
        if is_unchanged[place]:
            continue
        low, median, high = ndtr(
            weighted_quantiles(sample.scores[:, place], sample.weights, [0.05, 0.5, 0.95])
        )
        yield from _at_one_end(name, law, "lower", low, median)
        yield from _at_one_end(name, law, "upper", 1 - high, 1 - median)


def _at_one_end(name: str, law: Law, side: str, near: float, middle: float) -> Iterator[str]:
    """``near`` and ``middle`` are the shares of the prior beyond the posterior's outer 5% and its median."""
    end = _ends(law)[side == "upper"]
    if not (np.isfinite(end) and _is_a_sharp_end(law, side)):
        if middle < _FAR_IN_THE_TAIL:
            yield (
                f"The posterior of {name} lies far out in the {side} tail of its prior, {law.text}. The prior "
                "and the data disagree, and the estimate is a compromise. Check both, or widen the prior."
            )
        return
    if near >= _AGAINST_THE_BOUND * middle:
        return
    is_piled = middle < _MOVED_TOWARDS_IT
    if end not in (law.low, law.high):
        yield (
            f"The posterior of {name} is {'piled against' if is_piled else 'cut off by'} its {side} bound, "
            f"{end:g}. Widen its prior, since its interval, and perhaps the others, depend on that bound."
        )
    elif is_piled:
        yield (
            f"The posterior of {name} is piled against its {side} bound, {end:g}. No value beyond it is "
            "possible, so check whether something held fixed is wrong."
        )


def _ends(law: Law) -> tuple[float, float]:
    low, high = law.distribution.support()
    return max(float(low), law.low), min(float(high), law.high)


def _is_a_sharp_end(law: Law, side: str) -> bool:
    """Whether the prior keeps much of its density up to that end, unlike a lognormal law at 0."""
    end = _ends(law)[side == "upper"]
    near, further = law.quantile([1e-3, 1e-1] if side == "lower" else [1 - 1e-3, 1 - 1e-1])
    return bool(abs(near - end) < 0.15 * abs(further - end))


def _is_unchanged(sampled: Sampled) -> np.ndarray:
    """By parameter: whether its posterior is nearly its prior."""
    sample = sampled.sample
    means = sample.weights @ sample.scores
    spreads = np.sqrt(sample.weights @ (sample.scores - means) ** 2)
    largest_gaps = np.abs(ndtr(_quantiles_of_scores(sampled)) - _SHARES).max(axis=1)
    has_its_shape = largest_gaps < _UNCHANGED_SHAPE + 1 / np.sqrt(sample.effective)
    return (spreads > _UNCHANGED_SPREAD) & (np.abs(means) < _UNCHANGED_MEAN) & has_its_shape


def _quantiles_of_scores(sampled: Sampled) -> np.ndarray:
    """[parameter, share]"""
    sample = sampled.sample
    rows = [
        weighted_quantiles(scores, sample.weights, _SHARES.tolist()) for scores in sample.scores.T
    ]
    return np.reshape(rows, (-1, len(_SHARES)))


def _separate_modes(sampled: Sampled, priors: Priors) -> Iterator[str]:
    for (name, law), scores in zip(priors.laws.items(), _quantiles_of_scores(sampled), strict=True):
        widest = int(np.argmax(np.diff(scores)))
        if scores[widest + 1] - scores[widest] > _GAP_BETWEEN_MODES * np.ptp(scores):
            low, high = law.quantile(ndtr(scores[widest : widest + 2]))
            yield (
                f"The posterior of {name} is in two parts, with little of it between {low:.3g} and {high:.3g}. Its "
                "median and interval hide that. Look at its draws, and add a target that tells the two apart."
            )


def _uninformed(sampled: Sampled, priors: Priors) -> Iterator[str]:
    is_unchanged = _is_unchanged(sampled)
    if names := [
        name for name, unchanged in zip(priors.laws, is_unchanged, strict=True) if unchanged
    ]:
        whose = (
            "its posterior is nearly its prior"
            if len(names) == 1
            else "each one's posterior is nearly its prior"
        )
        yield (
            f"The data say little or nothing about {', '.join(names)} alone: {whose}. Do not report that as an "
            "estimate. To learn more, add a target that depends on it."
        )


def _refusals(sampled: Sampled) -> Iterator[str]:
    from_the_prior = [one.refusal for one in sampled.rounds[0].evaluations]
    everywhere = [one.refusal for each in sampled.rounds for one in each.evaluations if one.refusal]
    if not everywhere:
        return
    share = np.mean([bool(refusal) for refusal in from_the_prior])
    amount = (
        f"about {share:.0%} of the prior"
        if share >= _NOTEWORTHY_REFUSALS
        else "a few of the values tried"
    )
    yield (
        f"The model could not be run at {amount}, which was given a likelihood of 0, in the evidence too. "
        f"For one, {everywhere[0]} If such values are possible in truth, the posterior is wrong."
    )
