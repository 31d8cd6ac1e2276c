"""Which parameters an outcome depends on, over their uncertain ranges."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ..abm.ensembles.ensemble import measured_wear
from ..abm.ensembles.parallel import Checkpoint, in_pieces
from ..models.threshold import reproduction_number
from ..ode.levels import closure_of, ode_r0_notes, scope_of
from ..scenario.cautions import changed_later
from ..scenario.parts import AT_START, BY_AGENTS, BY_ODE, OF_STUDIES, left_out, r0_notes, remarks
from ..scenario.scenario import Scenario, ScenarioLike, as_scenario
from ..support.errors import InputError, unknown_name
from ..support.result import Caution, Result
from ..support.streams import side_seed
from . import indices
from .laws import Law, parameter_laws
from .measures.measure import Kind, Measure
from .measures.wording import own_peaks_note, twin_notes
from .outcomes import R0, measure_named, of_equations, outcome_function
from .parameter_draws import Design, draw_parameters, latin_hypercube, sobol_design

MAX_EVALUATIONS = 10_000_000
_CONTOUR_POINTS = 31
_DESIGNS: dict[str, Design] = {"prcc": latin_hypercube, "sobol": sobol_design}


@dataclass(frozen=True, eq=False)
class Sensitivity(Result):
    """Which parameters an outcome depends on.

    Attributes
    ----------
    scenario : Scenario
        What was studied.
    outcome, agents, method, level
        As they were given.
    laws : dict
        The law of each varied parameter, in words.
    indices : pandas.DataFrame
        By parameter: `prcc` and `p_value`, or `first_order` and `total`, with 95% intervals.
    samples : pandas.DataFrame
        One row per sample: the parameters, `R0` and `outcome`.
    contour : pandas.DataFrame or None
        R0 over two parameters: the first along the columns, the second down the index.
    cautions : tuple of str
        Why the intervals may not cover. They are among the notes.

    Examples
    --------
    >>> syphsim.sensitivity("andrawus", ["beta", "r_1"], samples=50).laws["beta"]
    'uniform(4.8, 7.2)'
    """

    scenario: Scenario
    outcome: str
    agents: bool
    method: str
    laws: dict[str, str]
    indices: pd.DataFrame = field(repr=False)
    samples: pd.DataFrame = field(repr=False)
    contour: pd.DataFrame | None = field(repr=False)
    level: str = "ode"
    cautions: tuple[str, ...] = field(default=(), repr=False, kw_only=True)
    _vary: Mapping[str, Any] | Sequence[str] | None = field(default=None, repr=False, kw_only=True)

    def to_pandas(self) -> pd.DataFrame:
        return self.indices.reset_index()


def varied_in(result: Sensitivity) -> Mapping[str, Any] | Sequence[str] | None:
    """The argument `vary`, as it was given."""
    return result._vary


def sensitivity(
    scenario: ScenarioLike,
    vary: Mapping[str, Any] | Sequence[str] | None = None,
    *,
    outcome: str = "R0",
    level: str = "ode",
    agents: bool = False,
    method: str = "prcc",
    samples: int = 1000,
    contour: Sequence[str] | None = None,
    workers: int | None = None,
    progress: bool = False,
) -> Sensitivity:
    """Sample parameters, and rank them by their effect on an outcome.

    Parameters
    ----------
    scenario : Scenario, path, name or dict
        The scenario, or anything that `Scenario` takes.
    vary : dict or list, optional
        Names, or a law for each, such as "uniform(1, 2)" or a SciPy distribution. A bare name
        has the model's own law or range, or else is uniform within 20%. By default, every
        parameter is varied so.
    outcome : str
        "R0", "died_out", or a measure, such as "peak:infectious", "infection@2..5" or
        "share:infected@3". The manual's page on measures has every form.
    level : {"ode", "degree", "pairwise", "graph"}
        The equations, as for `solve`.
    agents : bool
        Whether to measure the mean of the agents, and not the ODE.
    method : {"prcc", "sobol"}
        Partial rank correlation, or the indices of Sobol.
    samples : int
        How many sets of parameters.
    contour : pair of str, optional
        Two parameters over which to map R0.
    workers : int, optional
        The cores to use. By default, all of them. Results do not depend on it.
    progress : bool
        Whether to show a progress bar on standard error.

    Returns
    -------
    Sensitivity
        The indices and the samples.

    Examples
    --------
    >>> syphsim.sensitivity("andrawus", ["beta", "r_1"], samples=50).indices["prcc"].idxmax()
    'beta'
    """
    scenario, notes = as_scenario(scenario), list[str]()
    laws = parameter_laws(scenario.model, vary, notes)
    evaluate = outcome_function(scenario, outcome, agents, level)
    measure, closure = measure_named(outcome, scenario), closure_of(scenario, level)
    honoured, own_notes, missing = scope_of(closure)
    if agents:
        honoured = BY_AGENTS
    elif outcome == R0:
        honoured -= BY_ODE - AT_START
    notes += changed_later(scenario, list(laws))
    if outcome != R0:
        notes += r0_notes(scenario)
    if measure:
        notes += _measure_notes(scenario, measure, agents, level)
    if agents:
        notes.insert(
            0,
            f"Each sample's outcome is a mean of {scenario.replicates:,} runs, so its spread over the samples "
            "includes chance, and is wider than the parameters alone make it. Raise run.replicates to lessen that.",
        )
        notes += _agents_notes(scenario)
    if scenario.network and scenario.settings.network.match == "r0" and (agents or closure):
        notes.append(
            Caution(
                "R0 is matched once, at the scenario's own values, and every sample keeps the ratio of rates "
                "that this gives. So a sample differs from a run of its values by themselves, which is matched afresh."
            )
        )
    notes += own_notes
    if outcome != R0:
        notes += ode_r0_notes(closure)
    elif closure and contour:
        notes.append("The contour is of the ODE's R0, for well-mixed people.")
    axes = _contour_axes(scenario, laws, contour)
    samples = _checked_samples(method, len(laws), samples, notes)
    inputs = draw_parameters(laws, _DESIGNS[method], samples, scenario.seed).to_numpy()

    def work(rows: range, checkpoint: Checkpoint) -> list[tuple[float, float]]:
        results = []
        for row in rows:
            checkpoint()
            varied = scenario.varied(dict(zip(laws, inputs[row], strict=True)))
            # Each sample has streams of its own, so that the samples' errors are independent.
            value = evaluate(varied, side_seed(scenario.seed, row))
            results.append((value if outcome == R0 else reproduction_number(varied.model), value))
        return results

    label = "Sampling" if progress else None
    pieces = in_pieces(
        work, range(len(inputs)), workers if agents or level == "graph" else 1, label
    )
    thresholds, outputs = np.concatenate(pieces).T
    if measure and np.isnan(outputs).any():
        raise InputError(
            f"{outcome} has no value in some samples, since nobody of its group is alive then. "
            "Measure a number, or a wider group."
        )
    if not np.isfinite(outputs).all():
        raise InputError(f"{outcome} is not finite for some samples. Narrow the laws.")
    if measure and measure.kind is Kind.PEAK_TIME and not agents:
        notes += _without_a_peak(scenario, measure, outputs)
    if np.ptp(outputs) <= 1e-9 * np.abs(outputs).max():
        reasons = remarks(scenario, honoured, notes)["notes"][len(scenario.notes) :]
        message = (
            f"{outcome} is {outputs[0]:g} in every sample: it does not depend on these parameters."
        )
        raise InputError(" ".join([message, *reasons]))
    if method == "prcc":
        table = indices.prcc(inputs, outputs)
        unsure = tuple(indices.prcc_cautions(table, outputs))
    else:
        table = indices.sobol(outputs, len(laws), scenario.seed)
        unsure = tuple(indices.sobol_cautions(outputs, samples))
        if agents:
            notes.append(
                "Chance in the agents adds to every total index. More replicates lessen it."
            )
    drawn = pd.DataFrame(
        np.column_stack([inputs, thresholds, outputs]), columns=[*laws, "R0", "outcome"]
    )
    return Sensitivity(
        scenario,
        outcome,
        agents,
        method,
        {name: law.text for name, law in laws.items()},
        table.set_index(pd.Index(list(laws), name="parameter")),
        drawn.iloc[:samples],
        r0_grid(scenario, axes) if axes else None,
        level,
        cautions=unsure,
        _vary=vary,
        **remarks(scenario, honoured, [*notes, *unsure], missing),
    )


def _measure_notes(scenario: Scenario, measure: Measure, agents: bool, level: str) -> Iterator[str]:
    yield from twin_notes(measure, scenario.model)
    if agents and measure.is_peak:
        yield own_peaks_note(measure)
    # The equations' times of a peak show this for themselves, sample by sample.
    if measure.kind is Kind.PEAK or (agents and measure.is_peak):
        peak_time = of_equations(replace(measure, kind=Kind.PEAK_TIME), scenario, level)
        if peak_time == measure.end:
            chance = " A run's peak is then its highest swing by chance." if agents else ""
            yield (
                f"At the scenario's own values, the equations have {measure.quantity} at its highest "
                f"when the {_span(scenario, measure)} ends.{chance}"
            )


def _agents_notes(scenario: Scenario) -> Iterator[str]:
    yield from measured_wear(scenario)
    if missing := left_out(scenario, BY_ODE | OF_STUDIES):
        yield f"R0 is the ODE's, so it leaves out {'; '.join(missing)}."


def _without_a_peak(scenario: Scenario, measure: Measure, times: np.ndarray) -> Iterator[str]:
    quantity, span = measure.quantity, _span(scenario, measure)
    if (times == measure.end).all():
        longer = "run.duration" if span == "run" else "period"
        raise InputError(
            f"{quantity} has no peak within the {span}. In every sample it is highest at the end, so the curve "
            f"only rises, or its peak comes later. Try final:{quantity}, or a longer {longer}."
        )
    for edge, time in (("start", measure.start or 0.0), ("end", measure.end)):
        if count := int((times == time).sum()):
            yield (
                f"In {count:,} of the {len(times):,} samples, {quantity} has no peak within the {span}, but is "
                f"highest at the {edge}. Those count as peaking then."
            )


def _span(scenario: Scenario, measure: Measure) -> str:
    return "run" if measure.start is None and measure.end == scenario.duration else "period"


def _checked_samples(method: str, dimensions: int, samples: int, notes: list[str]) -> int:
    """The number of samples that the method will take."""
    if method not in _DESIGNS:
        raise unknown_name("method", method, _DESIGNS)
    if samples < dimensions + 5:
        raise InputError(f"{dimensions} parameters need at least {dimensions + 5} samples.")
    if samples * (dimensions + 2 if method == "sobol" else 1) > MAX_EVALUATIONS:
        raise InputError(
            f"that is over {MAX_EVALUATIONS:,} evaluations, the limit. Use fewer samples."
        )
    if method == "sobol" and samples.bit_count() != 1:
        samples = 1 << samples.bit_length()
        notes.append(f"Sobol sequences come in powers of two, so there are {samples:,} samples.")
    return samples


def _contour_axes(
    scenario: Scenario, laws: dict[str, Law], names: Sequence[str] | None
) -> dict[str, np.ndarray]:
    if names is None:
        return {}
    if len(set(names)) != 2 or len(names) != 2:
        raise InputError("a contour needs two different parameters.")
    axes = {}
    for name in names:
        law = laws.get(name) or parameter_laws(scenario.model, [name], [])[name]
        low, high = law.quantile([1e-3, 1 - 1e-3])
        axes[name] = np.linspace(low, high, _CONTOUR_POINTS)
    return axes


def r0_grid(scenario: Scenario, axes: Mapping[str, np.ndarray]) -> pd.DataFrame:
    """R0 over two parameters, with the others as in the scenario."""
    (across, xs), (down, ys) = axes.items()
    grid = [
        [reproduction_number(scenario.varied({across: x, down: y}).model) for x in xs] for y in ys
    ]
    return pd.DataFrame(grid, pd.Index(ys, name=down), pd.Index(xs, name=across))
