"""A fit to a scenario's own targets, by the likelihood that `calibrate` uses."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...ode.levels import closure_of, ode_r0_notes, scope_of
from ...scenario.burn_in import burn_in_of
from ...scenario.parts import r0_notes, remarks
from ...scenario.scenario import Scenario
from ...support.errors import InputError
from ..targets.burn_in import held_rate_notes
from ..targets.data import Count, Survey
from ..targets.reading import targets_of
from ..targets.target import Target
from .diagnostics import identification
from .fitted_scenario import whole_scenario
from .problem import Estimate, Unknowns, bounds_by_name, setting_notes
from .result import Fit
from .search import first_points, no_convergence
from .target_diagnostics import burn_in_notes, misfit, point_table, rounding_notes, scope_notes
from .target_intervals import Likeliest
from .target_likelihood import TargetLikelihood, dispersions_of, likeliest

# A first guess and the most that it can be. A share of 1 would be on its bound.
_SHARE, _DISPERSION = (0.7, 1.0), (30.0, math.inf)


def fit_to_targets(scenario: Scenario, estimate: Estimate, level: str, starts: int) -> Fit:
    notes, burn_in = list[str](), burn_in_of(scenario)
    targets = _targets(scenario, list(bounds_by_name(estimate)), notes)
    span = max(*(target.measure.end for target in targets), 0) or scenario.duration
    baseline = Scenario(scenario, experiment=None, calibration=None)
    # The search steers round bad values in silence, so any refusal must come here.
    on_network = closure_of(baseline, level, end=span) is not None
    unknowns = Unknowns(baseline, estimate, span, 1.0, (), on_network, _of_data(targets, scenario))
    likelihood = TargetLikelihood(unknowns, targets, level, burn_in)
    likelihood.measured(unknowns.guess)
    points = first_points(unknowns, starts, lambda logs: -likelihood.log_likelihood(logs))
    if not (ends := likeliest(likelihood, points)):
        raise no_convergence(starts)
    if failed := starts - len(ends):
        notes.append(f"{failed} of the {starts} searches did not converge, and are left out.")
    best = Likeliest(likelihood, ends[0])
    _require_an_effect(best)
    notes += [*scope_notes(best), *rounding_notes(best), *setting_notes(unknowns, level)]
    if burn_in:
        notes += held_rate_notes(baseline, targets, burn_in)
        notes += burn_in_notes(best, level, burn_in)
    notes.append("The fitted scenario holds the estimates, and so no longer has [calibration].")
    fitted, start, _ = unknowns.applied(best.logs)
    closure = closure_of(fitted, level, start, span)
    honoured, own_notes, missing = scope_of(closure)
    solved = Scenario(baseline, **{"run.duration": span})
    notes += [*r0_notes(solved), *own_notes, *ode_r0_notes(closure)]
    whole = whole_scenario(unknowns, best.logs, scenario.duration)
    if experiment := scenario.settings.experiment:
        whole = Scenario(whole, experiment=experiment.model_dump(exclude_none=True))
    guess = dict(zip(unknowns.names, unknowns.values(unknowns.guess), strict=True))
    return Fit(
        scenario=whole,
        observe=", ".join(dict.fromkeys(target.measure.quantity for target in targets)),
        likelihood="maximum-likelihood",
        arguments={"estimate": estimate, "level": level, "starts": starts, "guess": guess},
        **_findings(best, ends[1:]),
        **remarks(solved, honoured, notes, [*missing, *_unused_settings(scenario)]),
    )


def _targets(scenario: Scenario, estimated: list[str], notes: list[str]) -> list[Target]:
    section = scenario.settings.calibration
    if not (section and section.targets):
        raise InputError(
            "there are no data. Give a table in `data` (--data), or add [[calibration.targets]] to the scenario."
        )
    for table in section.targets:
        for name in (table.get("reported"), table.get("dispersion")):
            if isinstance(name, str) and name not in (*estimated, *scenario.model.parameters):
                raise InputError(
                    f"a target uses {name!r}, which is no parameter. Add it to `estimate`, or write a number."
                )
    targets = targets_of(scenario, notes, estimated)
    if any(target.is_exact for target in targets):
        notes.append(
            "Equations have no whole people to count, so they take each exact count as Poisson."
        )
    return [target.for_equations() for target in targets]


def _of_data(targets: Sequence[Target], scenario: Scenario) -> dict[str, tuple[float, float]]:
    """The reported shares and dispersions that the targets name, and that are no parameters."""
    shares = {target.reported: _SHARE for target in targets if isinstance(target.reported, str)}
    named = dict.fromkeys(dispersions_of(targets), _DISPERSION) | shares
    return {name: named[name] for name in named if name not in scenario.model.parameters}


def _require_an_effect(best: Likeliest) -> None:
    """A fit that is flat only where it ended, as below the threshold, has a profile that ends."""
    unknowns = best.unknowns
    if np.abs(best.slopes).max() > 1e-3 or best.likelihood.is_dispersion.any():
        return
    if all(abs(best.rise(point)) < 1e-3 for point in best.far_points):
        raise InputError(
            f"{', '.join(unknowns.names)}: no effect on the targets, so there is no estimate. Check the "
            "start, the burn-in and the times of the targets."
        )


def _findings(best: Likeliest, other_ends: list[np.ndarray]) -> dict[str, Any]:
    unknowns, targets = best.unknowns, best.likelihood.targets
    values, points = best.likelihood.values(best.logs), point_table(best)
    dispersions = [name for name in unknowns.names if name in dispersions_of(targets)]
    # Counts that vary no more than Poisson's leave a dispersion without an upper end, and that is no fault.
    unidentified = identification(best, other_ends, skipped=dispersions)
    ends = map(tuple, unknowns.values(best.ends).T.tolist())
    by_series = {target.series or target.label: target for target in targets}
    return {
        "estimates": {name: values[name] for name in unknowns.names},
        "intervals": dict(zip(unknowns.names, ends, strict=True)),
        "R0": best.r0,
        "R0_interval": best.r0_interval(),
        "identified": not unidentified,
        "dispersion": values[dispersions[0]] if len(dispersions) == 1 else None,
        "correlation": best.correlation,
        "points": points,
        "warnings": (*misfit(best, points), *unidentified),
        "log_likelihood": best.log_likelihood,
        "reported": {
            name: values[target.reported] if isinstance(target.reported, str) else target.reported
            for name, target in by_series.items()
        },
        "units": {name: _unit(target) for name, target in by_series.items()},
    }


def _unit(target: Target) -> str:
    if isinstance(target.datum, Survey):
        return "Share who test positive"
    if isinstance(target.datum, Count):
        return "Events per period" if target.measure.is_over_a_period else "People"
    return "As in the data"


def _unused_settings(scenario: Scenario) -> Iterator[str]:
    calibration, experiment = scenario.settings.calibration, scenario.settings.experiment
    if calibration and calibration.priors:
        yield "the priors, since it goes by the likelihood alone"
    for name, section, used in (
        ("calibration", calibration, {"targets", "priors"}),
        ("experiment", experiment, {"burn_in"}),
    ):
        given = section.model_dump(exclude_defaults=True) if section else {}
        yield from (f"`{name}.{key}`" for key in given if key not in used)
