"""How well a vector of unknowns explains the counts.

The counts scatter around the ODE with the covariance that the epidemic's own chance and the
reporting noise give them. While that is held fixed, -2 log likelihood is a sum of squares, plus a
constant (generalized estimating equations). The residuals are linear in the counts: correlated
logarithms or deviances would bias the estimates where counts are small.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, special
from scipy.linalg import cholesky, solve_triangular

from siqlib._analysis.fitting import reports
from siqlib._analysis.fitting.unknowns import Unknowns

MOST_NOISE = 10.0
_TINY = 1e-9  # cases; keeps logarithms finite where the model allows none
_LEAST_VARIANCE = 0.25  # so that a lone case, where next to none is expected, cannot rule the fit
_NUDGE = 1e-6  # in x, for derivatives: far above the ODE's error, far below any curvature


class Weights(NamedTuple):
    mean: np.ndarray  # the ODE's counts where the weights were taken
    size_ratio: float  # the outbreak's size, relative to those
    lower: np.ndarray  # the covariance's Cholesky factor

    def whitened(self, errors: np.ndarray) -> np.ndarray:
        return np.asarray(solve_triangular(self.lower, errors, lower=True, check_finite=False))


class Solution(NamedTuple):
    x: np.ndarray
    squares: float
    converged: bool


class Likelihood:
    def __init__(
        self,
        unknowns: Unknowns,
        counts: np.ndarray,  # (period, group); NaN for no observation
        edges: np.ndarray,
        reporting: float,
        tick: Callable[[], None],  # called often, for a progress bar
    ) -> None:
        self.unknowns, self.edges, self.reporting, self._tick = unknowns, edges, reporting, tick
        self.seen = ~np.isnan(counts)
        self.y = counts[self.seen]
        self.dof: float = len(self.y) - len(unknowns.all)
        self.weights: Weights | None = None
        self._latest = b"", self.y  # the Jacobian is taken where the residuals just were

    def expected(self, x: np.ndarray) -> np.ndarray:
        """The expected reported count at each observation."""
        self._tick()
        if x.tobytes() != self._latest[0]:
            entries = reports.mean(self.unknowns.scenario(x), self.edges)[self.seen]
            self._latest = x.tobytes(), self.reporting * np.maximum(entries, _TINY)
        return self._latest[1]

    def residuals(self, x: np.ndarray) -> np.ndarray:
        """The mean moves on a log scale, as in a generalized linear model: on a plain one, the
        held covariance would pass a whole small outbreak off as chance around no outbreak."""
        if self.weights is None:  # rough ones, which lead the way from far off
            return np.asarray(np.log1p(self.y) - np.log1p(self.expected(x)))
        mean, size_ratio, _ = self.weights
        moved = size_ratio * (mean + 1) * (np.log1p(self.expected(x)) - np.log1p(mean))
        return self.weights.whitened(self.y - mean - moved)

    def jacobian(self, x: np.ndarray, which: Any) -> np.ndarray:
        """The Jacobian of the residuals, over (observation, the unknowns `which`)."""
        here = self.residuals(x)
        nudges = np.where(x + _NUDGE > self.unknowns.bounds[1], -_NUDGE, _NUDGE)
        columns = [
            (self.residuals(x + nudge) - here) / nudge.sum() for nudge in np.diag(nudges)[which]
        ]
        return np.transpose(columns)

    def best(self, x: np.ndarray, held: int | None = None, tolerance: float = 1e-8) -> Solution:
        """The least squares from `x` on, with one unknown `held` where it is."""
        moving, x = np.arange(len(x)) != held, x.clip(*self.unknowns.bounds)
        if not moving.any():
            return Solution(x, float((self.residuals(x) ** 2).sum()), True)

        def whole(part: np.ndarray) -> np.ndarray:
            (full := x.copy())[moving] = part
            return full

        found = optimize.least_squares(
            lambda part: self.residuals(whole(part)),
            x[moving],
            lambda part: self.jacobian(whole(part), moving),
            self.unknowns.bounds[:, moving],
            ftol=tolerance,
            max_nfev=200,
        )
        return Solution(whole(found.x), 2 * found.cost, found.success)

    def reweigh(self, x: np.ndarray, tails: Sequence[float] = ()) -> list[float]:
        """Take the weights at `x`. Returns the reporting noise at which the squares add up to their
        degrees of freedom, and then that at which they reach each of these `tails` of χ²."""
        mean, seen, share = self.expected(x), self.seen.ravel(), self.reporting
        chance = share**2 * reports.covariance(self.unknowns.scenario(x), self.edges)[seen][:, seen]
        chance += np.diag((1 - share) * mean)  # which cases are reported is chance too
        # An outbreak that outgrew the ODE by luck has more chance events, and more to tell.
        size_ratio = float(self.y.sum() / mean.sum())
        variance = size_ratio * np.maximum(chance.diagonal(), mean)  # never less than Poisson
        chance *= size_ratio
        np.fill_diagonal(chance, np.maximum(variance * (1 + 1e-9), _LEAST_VARIANCE))
        # A run of foregone zeros must not pass for evidence that the reports are exact.
        self.dof = max((variance / chance.diagonal()).sum() - len(x), 1)

        def weights(noise: float) -> Weights:
            covariance = chance + np.diag((noise * size_ratio * mean) ** 2)
            return Weights(mean, size_ratio, cholesky(covariance, lower=True))

        def noise_for(total: float) -> float:
            def excess(noise: float) -> float:
                self._tick()
                squares = (weights(noise).whitened(self.y - mean) ** 2).sum()
                return float(np.log(squares / total + _TINY))

            if excess(0) <= 0:
                return 0.0
            if excess(MOST_NOISE) > 0:
                return MOST_NOISE
            return float(optimize.brentq(excess, 0, MOST_NOISE, xtol=1e-5))

        totals = [self.dof, *special.chdtri(self.dof, tails)]
        noises = [noise_for(total) for total in totals]
        self.weights = weights(noises[0])
        return noises

    def log_likelihood(self, x: np.ndarray) -> float:
        """The log likelihood, with its constant, so that fits of the same counts compare."""
        assert self.weights is not None
        constant = np.log(2 * np.pi * self.weights.lower.diagonal() ** 2).sum()
        return float(-(constant + (self.residuals(x) ** 2).sum()) / 2)
