"""The style, and a chart's panels and labels."""

from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib as mpl
import matplotlib.pyplot as plt
import xarray as xr
from cycler import cycler
from matplotlib.axes import Axes

from siqlib.params import RULES

Tables = Mapping[str, xr.DataArray]

COLORS = {
    **{"S": "#009E73", "I": "#D55E00", "Q": "#0072B2", "E": "#E69F00", "R": "#CC79A7"},
    **{"vaccinated": "#56B4E9", "unvaccinated": "#882255"},
}
_LABELS = {
    "time": "time t",
    "prevalence": "prevalence, I + Q",
    "threshold": "threshold testing rate",
    "eradication": "probability of eradication",
}
# Paul Tol's
SERIES = ["#332288", "#44AA99", "#AA4499", "#999933", "#666666", "#CC6677", "#117733"]
_STYLE: Any = {
    "axes.prop_cycle": cycler(color=SERIES),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": "medium",
    "font.size": 11.5,
    "legend.fontsize": "small",
    "legend.frameon": False,
}


def state_colors(states: Sequence[str]) -> dict[str, str]:
    """Each state's colour. A user's own states take those of `SERIES`, in alphabetical order."""
    own = sorted(state for state in states if state not in COLORS)
    colors = COLORS | {state: SERIES[i % len(SERIES)] for i, state in enumerate(own)}
    return {state: colors[state] for state in states}


def use_style() -> None:
    mpl.rcParams.update(_STYLE)


def panels(*titles: str, sharey: bool = False, height: float = 4.2) -> tuple[Any, Any]:
    """A figure with one panel for each title, side by side. Returns it and the panel(s)."""
    use_style()
    size = (min(8 + 2.5 * (len(titles) - 1), 12), height)
    figure, axes = plt.subplots(1, len(titles), figsize=size, sharey=sharey, layout="constrained")
    for ax, title in zip(figure.axes, titles, strict=True):
        ax.set_title(title, y=1)  # A fixed height is quicker to draw.
    return figure, axes


def show(figure: Any) -> None:
    """Display a finished figure. Unlike ``plt.show()``, this also works in a later cell."""
    from IPython.display import display

    plt.close(figure)
    if engine := figure.get_layout_engine():  # once, not again for each format that it is drawn in
        engine.execute(figure)
        figure.set_layout_engine("none")
    display(figure)


def label(name: Any) -> str:
    """The axis label for a parameter or a variable; any other text stands as it is."""
    if name in RULES:
        rule = RULES[name]
        symbol = rule.subscripted(r"$_\mathrm{{{}}}$")
        return rule.meaning if len(rule.symbol) > 3 else f"{rule.meaning} ({symbol})"
    return _LABELS.get(name, str(name))


def finish(ax: Axes, x: str | None = None, y: str | None = None, **settings: Any) -> None:
    """Label the axes, add a legend if anything has a label, and pass the rest to `ax.set`."""
    if "ylim" in settings:  # an open end follows all the data so far, also in panels that share it
        ax.autoscale(axis="y")
    ax.set(**{k: label(v) for k, v in (("xlabel", x), ("ylabel", y)) if v}, **settings)
    if ax.get_legend_handles_labels()[0]:
        ax.legend()
