"""From arrays of shares to the labelled results that users get."""

from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr

from siqlib.model import FLOWS, GROUPS

_Axes = tuple[tuple[str, Any, bytes], ...]  # each coordinate's name, type and content


def labelled(
    shares: np.ndarray,
    names: tuple[str, ...],
    coords: dict[str, Any],
    attrs: dict[str, Any],
    **others: np.ndarray,
) -> xr.Dataset:
    """The result for `shares`, which run over (*coords, names, group). Any `others` run over the
    coordinates, and perhaps the group."""
    arrays = {name: shares[..., i, :] for i, name in enumerate(names)}
    ill = arrays["I"] + arrays["Q"]
    arrays["prevalence"] = np.asarray(ill[..., 0] + ill[..., 1])
    if (careful := arrays.pop("careful", None)) is not None:
        size = sum(arrays[name] for name in names if name not in ("careful", *FLOWS))
        arrays["sigma"] = np.divide(careful, size, np.zeros_like(careful), where=size > 0)
    arrays |= others
    variables = tuple((name, array.ndim) for name, array in arrays.items())
    axes = (np.asarray(values) for values in coords.values())
    key = tuple((name, x.dtype, x.tobytes()) for name, x in zip(coords, axes, strict=True))
    is_small = sum(shares.shape) < 10_000
    result = (_recent_template if is_small else _template)(key, variables).copy(data=arrays)
    result.attrs = attrs
    return result


def _template(axes: _Axes, variables: tuple[tuple[str, int], ...]) -> xr.Dataset:
    """A result whose zeros take no memory. Each variable has a name, and a number of axes."""
    coords: dict[str, Any] = {name: np.frombuffer(content, dtype) for name, dtype, content in axes}
    coords["group"] = list(GROUPS)
    dims, shape = tuple(coords), tuple(map(len, coords.values()))
    zeros = {name: (dims[:end], np.broadcast_to(0.0, shape[:end])) for name, end in variables}
    return xr.Dataset(zeros, coords)


# Building a Dataset takes longer than simulating ten thousand people, and copying one does not.
_recent_template = lru_cache(maxsize=16)(_template)
