"""The states and arrows of any model."""

import re
from typing import Any

import matplotlib.pyplot as plt
import numpy as np

from siqlib._basics.arrows import Arrow, OpinionArrow
from siqlib._notebooks.charts.frame import state_colors, use_style
from siqlib.params import NAMES, Params

_SPACING, _RADIUS, _LEVEL, _LINE = 2.6, 0.42, 0.5, 0.28  # inches
_LONGEST_LABEL = 18  # characters. A longer one is numbered, and spelt out below.
_DRIVERS = {"other_group": "share of meetings with the other group"}
_DRIVERS |= {"imitation": "σ × prevalence", "fatigue": "(1 − σ)"}


def diagram(p: Params) -> Any:
    """A figure of the states and arrows of `p`'s model. The added arrows are in colour."""
    arrows, states, *_ = p.model.in_use(vars(p))
    states = tuple(sorted(states, key=lambda state: {"S": 0, "E": 1}.get(state, 2)))
    between: dict[tuple[int, int], list[Arrow]] = {}
    notes: list[str] = []
    for arrow in arrows:
        if isinstance(arrow, OpinionArrow):
            notes.append(f"{arrow.source} → {arrow.target}: {_words(p, arrow)}")
        else:
            ends = states.index(arrow.source), states.index(arrow.target)
            between.setdefault(ends, []).append(arrow)

    use_style()
    figure = plt.figure()
    ax, key, heights = figure.add_axes((0, 0, 1, 1)), list[str](), [-_RADIUS, _RADIUS]
    centred: dict[str, Any] = {"ha": "center", "va": "center", "parse_math": False}
    for (a, b), own in between.items():
        label = " + ".join(_words(p, arrow) for arrow in own)
        if len(label) > _LONGEST_LABEL:
            label = f"({len(key) + 1})"
            route = f"{label}  {states[a]} → {states[b]}: "
            key.append("\n".join(route + _words(p, arrow) for arrow in own))
        color = "#AA4499" if any(arrow in p.arrows for arrow in own) else "0.25"
        x, y = _arc(a, b)
        ax.plot(x[:-3], y[:-3], color=color, lw=1.6)
        head = {"arrowstyle": "-|>", "color": color, "shrinkA": 0, "shrinkB": 0}
        ax.annotate("", (x[-1], y[-1]), (x[-6], y[-6]), size=18, arrowprops=head)
        middle, box = len(x) // 2, {"fc": "white", "ec": "none", "pad": 2}
        ax.text(x[middle], y[middle], label, color=color, size=13, bbox=box, **centred)
        heights.append(y[middle])
    for i, (state, color) in enumerate(state_colors(states).items()):
        ax.add_patch(plt.Circle((i * _SPACING, 0), _RADIUS, ec=color, fc=(color, 0.15), lw=3))
        ax.text(i * _SPACING, 0, state, size=min(22, 70 / len(state)), weight="bold", **centred)

    lines = "\n".join(key + notes).splitlines()
    left, top = -1.4, max(heights) + 0.25
    for row, line in enumerate(lines):
        ax.text(left + 0.2, min(heights) - 0.5 - row * _LINE, line, parse_math=False)
    bottom = min(heights) - 0.4 - len(lines) * _LINE
    right = max((len(states) - 1) * _SPACING + 0.7, left + 0.1 * max(map(len, lines), default=0))
    ax.set(xlim=(left, right), ylim=(bottom, top))
    ax.axis("off")
    figure.set_size_inches(right - left, top - bottom)
    return figure


def _arc(a: int, b: int) -> tuple[np.ndarray, np.ndarray]:
    """The line from state number `a` to `b`: above for one that leads right, and below for left.

    Longer ones rise higher, and meet the circles more steeply. A state's loop lies to its left.
    """
    if a == b:
        turn = np.linspace(0.7, 2 * np.pi - 0.7, 61)
        return a * _SPACING - 0.62 + 0.32 * np.cos(turn), 0.32 * np.sin(turn)
    side, span, s = np.sign(b - a), abs(b - a), np.linspace(0, 1, 121)
    angle = np.radians(90 - 60 / span)
    dx, dy = side * _RADIUS * np.array([np.cos(angle), np.sin(angle)])
    x = a * _SPACING + dx + ((b - a) * _SPACING - 2 * dx) * s
    return x, dy + side * _LEVEL * (span - 0.6) * 4 * s * (1 - s)


def _words(p: Params, arrow: Arrow) -> str:
    """The arrow's rate and driver, and for whom it is."""

    def symbol(match: re.Match[str]) -> str:
        symbol = p.model.parameters[match[0]].symbol if match[0] in NAMES else ""
        return symbol if len(symbol) == 1 and not symbol.isascii() else match[0]

    rate = f"{arrow.rate:.3g}" if isinstance(arrow.rate, float) else arrow.rate
    text = re.sub(r"[A-Za-z]\w*", symbol, rate).replace("*", "×").replace(" - ", " − ")
    if arrow.driver:
        is_sum = re.search(r" [+−] |\w\+", re.sub(r"\([^()]*\)", "", text))
        text = f"{f'({text})' if is_sum else text} × {_DRIVERS.get(arrow.driver, arrow.driver)}"
    text += f", if {arrow.group}" if arrow.group else ""
    return text + (f", becoming {arrow.to_group}" if arrow.changes_group else "")
