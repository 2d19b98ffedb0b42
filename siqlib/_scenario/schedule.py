"""Parameters that change on the way."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from siqlib._basics import checks
from siqlib.params import Params

Changes = Mapping[float, Mapping[str, Any]]  # A value is a number, or a factor such as "x2".


def in_time_order(changes: Changes | None, p: Params) -> dict[float, dict[str, Any]]:
    """The schedule, checked against the parameters of `p`'s model."""
    if changes is None:
        return {}
    if not isinstance(changes, Mapping) or not all(
        isinstance(c, Mapping) for c in changes.values()
    ):
        raise TypeError(f"changes must look like {{50: {{'tau': 0.2}}}}; got {changes!r}")
    checked: dict[float, dict[str, Any]] = {}
    for time, values in changes.items():
        entry = checked.setdefault(checks.number("A time in changes", time, "nonnegative"), {})
        for name, value in values.items():
            checks.choice("parameter", name, p.model.parameters)
            if name in ("n", "v"):
                raise ValueError(f"changes cannot set {name}; to vaccinate over time, set uptake")
            if (times := _factor(name, value)) is None:
                entry[name] = checks.number(name, value, p.model.parameters[name])
            else:
                entry[name] = f"x{times:.15g}"
    return dict(sorted(checked.items()))


def _factor(name: str, value: Any) -> float | None:
    """The 2 of "x2", or None if `value` is no factor."""
    if not isinstance(value, str) or value.strip()[:1] not in ("x", "X", "×"):
        return None
    return float(checks.number(f"The factor on {name}", value.strip()[1:], "nonnegative"))


def resolved(changes: Mapping[str, Any], without: Mapping[str, Any]) -> dict[str, Any]:
    """The changes as numbers, where one like "x2" is a factor on its value in `without`."""
    factors = {name: _factor(name, value) for name, value in changes.items()}
    return {k: changes[k] if times is None else times * without[k] for k, times in factors.items()}


def phases(p: Params, changes: Changes) -> list[tuple[float, Params]]:
    """Each stretch of constant parameters, with the time at which it ends.

    A factor multiplies the value in `p`, so "x1" ends a measure.
    """
    found, current = [], p
    for time, values in changes.items():
        if time > 0:
            found.append((time, current))
        numbers = resolved(values, vars(p))
        for name in (name for name, value in values.items() if isinstance(value, str)):
            _check_product(p, name, values[name], numbers[name])
        current = current.replace(**numbers)
    return [*found, (np.inf, current)]


def _check_product(p: Params, name: str, factor: str, product: float) -> None:
    rule, old = p.model.parameters[name], getattr(p, name)
    try:
        checks.number(name, product, rule)
    except ValueError:  # Its hint about percentages would mislead here.
        raise ValueError(
            f"{name}, which is {old:g} {factor}, must be {rule.accepted}; got {product:g}"
        ) from None
