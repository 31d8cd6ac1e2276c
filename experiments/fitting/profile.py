"""Profile likelihood, for where the fit's valley bends and Wald's interval falls short."""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import least_squares

from .problem import Unknowns
from .uncertainty import Uncertainty

# Within this margin on the log scale, the model is as good as linear.
_NEARLY_LINEAR = 0.03
_CAREFUL_STRETCHES, _MOST_STRETCHES = 5, 14


def profile_ends(
    residuals: Callable[[np.ndarray], np.ndarray],
    unknowns: Unknowns,
    logs: np.ndarray,
    spread: Uncertainty,
    gradient: np.ndarray,
) -> list[np.ndarray]:
    """The farthest points each way along ``gradient`` that the data still allow."""
    margin = spread.margin(gradient)
    if not _NEARLY_LINEAR < margin < math.inf:
        return []
    at_best = residuals(logs)
    best = at_best @ at_best
    # The profile takes the errors as the likelihood does, so it is widened as Wald's interval was.
    widening = margin / (spread.plain_margin(gradient) or margin)
    allowed = (widening * spread.critical) ** 2 * best / spread.freedom
    across = null_space(gradient[None])

    def bounded(point: np.ndarray) -> np.ndarray:
        return unknowns.last_allowed(logs, point)

    def settled(point: np.ndarray) -> tuple[np.ndarray, float]:
        """With all other directions fitted again, and how much worse it fits than the best."""
        if across.size == 0:
            misses = residuals(bounded(point))
            return bounded(point), misses @ misses - best
        found = least_squares(
            lambda x: residuals(bounded(point + across @ (x - 1))),
            np.ones(across.shape[1]),
            diff_step=1e-5,
            ftol=1e-2,
            gtol=1e-14,
            max_nfev=12,
        )
        return bounded(point + across @ (found.x - 1)), 2 * found.cost - best

    def end(step: np.ndarray) -> np.ndarray:
        inside, depth, point = logs, 0.0, logs + step
        for stretch in range(_MOST_STRETCHES):
            point, rise = settled(point)
            # This grows about in proportion to the distance, and is 1 at the end.
            reached = math.sqrt(max(rise, 0) / allowed)
            if reached > 0.97:
                return bounded(inside + (point - inside) * (1 - depth) / (reached - depth))
            if np.allclose(point, inside):
                break
            inside, depth = point, reached
            # A profile that has levelled off may never end, so hurry on to the bounds.
            careful = stretch < _CAREFUL_STRETCHES and reached > 0.5
            point = logs + (point - logs) * (1.05 / reached if careful else 2)
        return inside

    along = spread.influence @ (gradient @ spread.influence)
    step = along * min(margin, 1) / (gradient @ along)
    return [end(-step), end(step)] if allowed > 0 else []
