"""Exact gamma and binomial variates from a kernel's own stream.

numba's versions take a NumPy Generator, which costs more to call than these take in all.
"""

import math

import numpy as np

from siqlib._basics.compiler import inlined, kernel
from siqlib._basics.streams import Stream, uniform

_LOG_FACTORIALS = np.array([math.lgamma(k + 1) for k in range(256)])


@kernel
def gamma(shape: float, stream: Stream) -> tuple[float, Stream]:
    """A gamma variate, for a shape of at least 1.

    The method is that of Marsaglia and Tsang, ACM Trans. Math. Softw. 26, 363 (2000).
    """
    d = shape - 1 / 3
    c = 1 / math.sqrt(9 * d)
    while True:
        z, stream = _normal(stream)
        u, stream = uniform(stream)
        v = (1 + c * z) ** 3
        if v > 0 and (u < 1 - 0.0331 * z**4 or math.log(u) < z * z / 2 + d * (1 - v + math.log(v))):
            return d * v, stream


@inlined
def _normal(stream: Stream) -> tuple[float, Stream]:
    """The ratio of uniforms, with the squeeze of Leva, ACM Trans. Math. Softw. 18, 449 (1992)."""
    while True:
        u, stream = uniform(stream)
        v, stream = uniform(stream)
        v = 1.7156 * (v - 0.5)
        x, y = u - 0.449871, abs(v) + 0.386595
        q = x * x + y * (0.196 * y - 0.25472 * x)
        if q < 0.27597 or (q <= 0.27846 and v * v < -4 * u * u * math.log(u)):
            return v / u, stream


@kernel
def binomial(n: float, p: float, stream: Stream) -> tuple[float, Stream]:
    rare = min(p, 1 - p)
    if not (n > 0 and rare > 0):
        k = 0.0
    elif n * rare < 10:
        k, stream = _by_inversion(n, rare, stream)
    else:
        k, stream = _by_rejection(n, rare, stream)
    return (n - k if p > 0.5 else k), stream


@inlined
def _by_inversion(n: float, p: float, stream: Stream) -> tuple[float, Stream]:
    u, stream = uniform(stream)
    k, chance, odds = 0.0, math.exp(n * math.log1p(-p)), p / (1 - p)
    while u > chance > 0 and k < n:
        u, k = u - chance, k + 1
        chance *= odds * (n - k + 1) / k
    return k, stream


@inlined
def _by_rejection(n: float, p: float, stream: Stream) -> tuple[float, Stream]:
    """Algorithm BTRS of Hörmann, J. Stat. Comput. Simul. 46, 101 (1993)."""
    spread = math.sqrt(n * p * (1 - p))
    b = 1.15 + 2.53 * spread
    a = -0.0873 + 0.0248 * b + 0.01 * p
    while True:
        u, stream = uniform(stream)
        v, stream = uniform(stream)
        u -= 0.5
        edge = 0.5 - abs(u)
        k = np.floor((2 * a / edge + b) * u + n * p + 0.5)
        if edge >= 0.07 and v * b <= 0.92 * b - 4.2:
            return k, stream
        if 0 <= k <= n:
            mode, hat = np.floor((n + 1) * p), (2.83 + 5.1 / b) * spread / (a / edge**2 + b)
            against_mode = (k - mode) * math.log(p / (1 - p))
            against_mode += _log_factorial(mode) + _log_factorial(n - mode)
            against_mode -= _log_factorial(k) + _log_factorial(n - k)
            if math.log(v * hat) <= against_mode:
                return k, stream


@inlined
def _log_factorial(k: float) -> float:
    if k < len(_LOG_FACTORIALS):
        return _LOG_FACTORIALS[int(k)]
    series = (1 / 12 - 1 / (360 * k * k)) / k  # Stirling's, which is exact to rounding from here
    return (k + 0.5) * math.log(k) - k + 0.9189385332046728 + series
