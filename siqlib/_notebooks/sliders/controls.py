"""A slider or a menu for each input."""

import html
import math
from typing import Any

import ipywidgets

from siqlib._basics import checks, extending
from siqlib.params import RULES, Params

# (lowest, highest, step). Any other fraction runs from 0 to 1.
_RANGES: dict[str, tuple[float, float, float]] = {
    "T": (10, 400, 10),
    "runs": (1, 100, 1),
    "seed": (0, 100, 1),
    "cases": (1, 50, 1),
    "m": (1, 20, 1),
}
# JupyterLab strips <sub> from a label.
_SUBSCRIPT = '<span style="vertical-align: sub; font-size: smaller">{}</span>'
_SIZES = (100, 300, 1_000, 3_000, 10_000, 30_000, 100_000)


def symbol(name: str) -> str:
    """A parameter's symbol, in HTML."""
    rule = RULES.get(name)
    return rule.subscripted(_SUBSCRIPT) if rule else html.escape(name)


def control(name: str, value: Any, *also: float) -> ipywidgets.ValueWidget:
    """A control that starts at `value`, and reaches `also` even beyond its usual range."""
    if isinstance(value, list):
        return ipywidgets.Dropdown(options=value, description=name)
    if isinstance(value, tuple):
        text, value, low, high, step = html.escape(value[0]), *value[1:]
    elif name not in RULES:  # a parameter that `extend` has added
        text, (low, high, step) = html.escape(name), _range_around(max((value, *also)))
    else:
        value, rule = checks.number(name, value, RULES[name]), RULES[name]
        text = f"{symbol(name)}: {rule.meaning}" if len(rule.symbol) <= 3 else rule.meaning
        low, high, step = rule.slider or _RANGES.get(name, (0, 1, 0.01))
    common = {"value": value, "description": text, "continuous_update": False}
    common["description_allow_html"] = True
    if name == "n":
        sizes = [(f"{n:,}", n) for n in sorted({*_SIZES, value, *also})]
        return ipywidgets.SelectionSlider(options=sizes, **common)
    limits = {"min": min(low, value, *also), "max": max(high, value, *also), "step": step}
    if isinstance(value, int) and isinstance(step, int):
        return ipywidgets.IntSlider(**limits, **common)
    decimals = 0 if step >= 1 else max(3, math.ceil(-math.log10(step)))
    return ipywidgets.FloatSlider(readout_format=f".{decimals}f", **limits, **common)


def keep_rates_valid(slider: ipywidgets.ValueWidget, p: Params, name: str) -> None:
    """Leave out the stops at which an added arrow of `p` would have a negative rate, or none."""
    if isinstance(slider, ipywidgets.FloatSlider):
        low, high = extending.valid_range(p.model, vars(p), name, slider.min, slider.max)
        if low > slider.min:  # The stops count from the lowest, and should stay round numbers.
            slider.min = min(math.ceil(low / slider.step) * slider.step, slider.value)
        slider.max = high


def _range_around(value: float) -> tuple[float, float, float]:
    """A range from 0 to a round number of at least three times `value`, in a hundred steps."""
    least = 3 * value or 1
    power = 10.0 ** math.floor(math.log10(least))
    high = next(x * power for x in (1, 2, 5, 10) if x * power >= least)
    return 0, high, float(f"{high / 100:.1g}")
