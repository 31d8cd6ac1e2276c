"""What a fit returns."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ...scenario.scenario import Scenario
from ...support.result import Result


@dataclass(frozen=True, eq=False)
class Fit(Result):
    """The ODE, fitted to data.

    Attributes
    ----------
    scenario : Scenario
        With the estimates in it, running over the span of `data` if that was given. An estimated
        start is rounded to whole people, with a note where that matters.
    observe, likelihood
        As they were given. Several series' names are joined by commas. For a scenario's targets
        they are the targets' quantities, and "maximum-likelihood".
    estimates, intervals : dict
        By name. The 95% intervals are cut at the bounds.
    R0, R0_interval
        That of the ODE at the estimates, whatever the level.
    identified : bool
        Whether the data pin down each estimate separately, as far as the searches found.
    dispersion : float or None
        The size of the negative binomial: variance = mean + mean^2 / dispersion.
    correlation : pandas.DataFrame
        Between the estimates.
    points : pandas.DataFrame
        One row per fitted point: `label`, `time`, `observed`, `fitted` and `series`. Targets also
        have `low` and `high`, between which the fit expects 95% of such data, and the `miss` in
        standard errors.
    warnings : tuple of str
        The reasons to doubt it, the most serious first. With any, the intervals may cover less than 95%.
    arguments : dict
        What `fit` was given besides the scenario.
    reported : dict
        By series, the share of the model's quantity that the data count, fixed or estimated.
    log_likelihood : float or None
        That of a scenario's targets, at the estimates.
    units : dict
        By series, what its points count, in words.
    forecast : pandas.DataFrame or None
        Like `points` for the later periods, with the `forecast` and its 95% interval from `low`
        to `high`. `observed` is NaN where the table has no count.

    Examples
    --------
    >>> result = syphsim.fit(
    ...     "zhao", "china-annual", time="year", value="cases", observe="onset",
    ...     estimate=["beta_1"], starts=1,
    ... )
    >>> len(result.points)
    10
    """

    scenario: Scenario
    observe: str
    likelihood: str
    estimates: dict[str, float]
    intervals: dict[str, tuple[float, float]]
    R0: float
    R0_interval: tuple[float, float]
    identified: bool
    dispersion: float | None
    correlation: pd.DataFrame = field(repr=False)
    points: pd.DataFrame = field(repr=False)
    warnings: tuple[str, ...]
    arguments: dict[str, Any] = field(repr=False)
    reported: dict[str, float] = field(default_factory=dict, kw_only=True)
    log_likelihood: float | None = field(default=None, kw_only=True)
    units: dict[str, str] = field(default_factory=dict, repr=False, kw_only=True)
    forecast: pd.DataFrame | None = field(default=None, repr=False, kw_only=True)

    def to_pandas(self) -> pd.DataFrame:
        return self.points.copy()
