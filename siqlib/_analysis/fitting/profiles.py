"""Profile-likelihood intervals, and which unknowns the counts cannot tell."""

import numpy as np

from siqlib._analysis.fitting.likelihood import Likelihood, Solution
from siqlib._analysis.fitting.unknowns import Unknowns

_MOST_POINTS = 30  # on one side of a profile


def covariance(likelihood: Likelihood, x: np.ndarray) -> np.ndarray:
    """The estimate's covariance in the linearized model: large where the counts say nothing."""
    slopes = likelihood.jacobian(x, slice(None))
    _, strengths, directions = np.linalg.svd(slopes, full_matrices=False)
    return np.asarray(directions.T / (strengths**2 + 1e-4) @ directions)


def one_side(
    likelihood: Likelihood, best: Solution, i: int, heading: np.ndarray, cutoff: float
) -> tuple[float, list[Solution]]:
    """Move unknown `i` away from `best`, refitting the others, until the squares have risen by
    `cutoff`². Returns where that happens, or the bound, and the points on the way.

    `heading` is where all the unknowns would go, per standard error, if the model were linear.
    """
    bound = likelihood.unknowns.bounds[int(heading[i] > 0), i]
    inside, outside, points = best, None, list[Solution]()
    slope, step = heading / heading[i], float(np.clip(heading[i] * cutoff / 2, -0.1, 0.1))

    def rise(point: Solution) -> float:
        return max(point.squares - best.squares, 0) ** 0.5

    while len(points) < _MOST_POINTS and abs(bound - inside.x[i]) > 1e-9:
        step = min(step, bound - inside.x[i], key=abs)
        point = likelihood.best(inside.x + step * slope, held=i, tolerance=1e-5)
        if rise(point) > cutoff * 1.5:  # a poor guess must not narrow the interval
            plain = inside.x + step * (np.arange(len(slope)) == i)
            again = likelihood.best(plain, held=i, tolerance=1e-5)
            point = min(point, again, key=lambda solution: solution.squares)
        points.append(point)
        if abs(rise(point) - cutoff) < 0.02:
            return float(point.x[i]), points
        if rise(point) > cutoff:
            outside = point
        else:
            gain, slope = rise(point) - rise(inside), (point.x - inside.x) / step
            step *= min((cutoff - rise(point)) / max(gain, 1e-9), 2)
            inside = point
        if outside is not None:
            share = (cutoff - rise(inside)) / (rise(outside) - rise(inside))
            step = np.clip(share, 0.1, 0.97) * (outside.x[i] - inside.x[i])
            if abs(outside.x[i] - inside.x[i]) < 1e-3 * abs(outside.x[i] - best.x[i]):
                break
    return float(bound if outside is None else outside.x[i]), points


def undetermined(unknowns: Unknowns, spread: np.ndarray, ends: np.ndarray) -> list[list[int]]:
    """Sets of unknowns: one of the user's that is left wide open, and those that trade off with it.

    Wide open is a third of a fraction's range, a factor of 3, or the like. An interval can also be
    narrow only because a bound cuts a trade-off short, so the linear one without bounds counts too.
    """
    errors = spread.diagonal() ** 0.5
    limits = np.array([1 / 3 if u.range.unit else np.log(3) for u in unknowns.all])
    is_open = (np.ptp(ends, axis=1) > limits) | (errors > limits)
    tied = np.abs(spread / np.outer(errors, errors)) > 0.9
    sets: list[set[int]] = []
    for i in np.flatnonzero(is_open[: unknowns.chosen]):
        members = set(np.flatnonzero(tied[i]).tolist())
        touching = [other for other in sets if other & members]
        sets = [other for other in sets if other not in touching] + [members.union(*touching)]
    return [sorted(members) for members in sets]
