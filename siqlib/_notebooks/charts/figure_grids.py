"""The paper's Figures 3 to 6, in type large enough for a slide.

Panels are placed in inches, since an automatic layout takes longer than the drawing itself.
"""

from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from siqlib._notebooks.charts.frame import Tables, label, use_style
from siqlib._notebooks.charts.maps import heatmap

_SLIDE: Any = {"font.size": 15, "axes.titley": 1.0, "axes.titlepad": 9}
_AS_IN_THE_PAPER = {
    "gamma_t": r"efficacy ($\gamma_\mathrm{t}$)",
    "gamma_q": r"efficacy ($\gamma_\mathrm{q}$)",
    "sigma_n": r"responsibility ($\sigma_\mathrm{n}$)",
    "v": "coverage (v)",
}
_LEFT, _BELOW, _ABOVE, _BAR = 0.85, 0.7, 0.45, 1.15  # inches around a map, and for a colour bar


class Scale(NamedTuple):
    """A colour bar, which neighbouring maps share."""

    name: str
    cmap: str
    low: float
    high: float


class Map(NamedTuple):
    title: str
    table: xr.DataArray
    scale: Scale
    contours: bool = False


def scales(*sources: Tables) -> dict[Any, Scale]:
    """For each quantity, a scale from a pale 0 to its largest value in any of the tables."""
    found = {}
    for quantity, top in largest(*sources).items():
        cmap = "YlGnBu" if quantity == "threshold" else "magma_r"
        found[quantity] = Scale(label(quantity), cmap, 0, top)
    return found


def largest(*sources: Tables) -> dict[Any, float]:
    """The largest magnitude of each quantity, or 1 if it is 0 throughout."""
    tables = [table for source in sources for table in source.values()]
    return {
        quantity: max(float(abs(t).max()) for t in tables if t.name == quantity) or 1
        for quantity in dict.fromkeys(table.name for table in tables)
    }


def map_panels(
    tables: Tables,
    titles: Mapping[str, str],
    rows: int = 1,
    *,
    own_scales: bool = False,
    contours: bool = False,
) -> Any:
    """A figure with a map for each table, in so many rows, and labelled `contours` if wanted.

    Maps of the same quantity share a colour scale. With `own_scales`, each spans its own values.
    """
    shared, maps = scales(tables), []
    for key, table in tables.items():
        scale = shared[table.name]
        if own_scales and table.min() < table.max():
            scale = scale._replace(low=float(table.min()), high=float(table.max()))
        maps.append(Map(titles[key], table, scale, contours))
    columns = -(-len(maps) // rows)
    side = 2.3 if columns > 2 else 3.8 if rows == 1 else 3
    return grid_of_maps([maps[i : i + columns] for i in range(0, len(maps), columns)], side)


def grid_of_maps(rows: Sequence[Sequence[Map]], side: float, **style: Any) -> Any:
    """Square maps of `side` inches, with a colour bar after each run of them on one scale."""
    runs = [[list(run) for _, run in groupby(row, lambda each: each.scale)] for row in rows]
    step = _BELOW + side + _ABOVE
    width = max(sum(len(run) * (_LEFT + side) + _BAR for run in row) for row in runs)
    use_style()
    with plt.rc_context(_SLIDE | style):
        figure = plt.figure(figsize=(width, step * len(rows)))
        for i, row in enumerate(reversed(runs)):
            x, y = 0.0, i * step + _BELOW
            for run in row:
                for each in run:
                    mesh = _draw(place(figure, x + _LEFT, y, side, side), each)
                    x += _LEFT + side
                bar = place(figure, x + 0.15, y, 0.15, side)
                figure.colorbar(mesh, bar, label=each.scale.name, ticks=_few_ticks())
                x += _BAR
    return figure


def place(figure: Any, x: float, y: float, width: float, height: float) -> Any:
    """New axes, given in inches from the figure's lower left corner."""
    across, up = figure.get_size_inches()
    ax = figure.add_axes((x / across, y / up, width / across, height / up))
    ax.tick_params(labelsize=plt.rcParams["font.size"] - 2)
    return ax


def _few_ticks() -> MaxNLocator:
    return MaxNLocator(5, steps=[1, 2, 5, 10])


def _draw(ax: Axes, each: Map) -> Any:
    mesh = heatmap(ax, each.table, cmap=each.scale.cmap, vmin=each.scale.low, vmax=each.scale.high)
    if each.contours:
        _contours(ax, each)
    ax.set_title(each.title, y=1)  # A fixed height is quicker to draw.
    ax.spines[:].set_visible(True)
    for axis, dim in zip((ax.xaxis, ax.yaxis), each.table.dims, strict=True):
        axis.set_label_text(_AS_IN_THE_PAPER.get(str(dim), label(dim)))
        values = each.table[dim].values
        if 0 <= values.min() < 0.05 and 0.95 < values.max() <= 1:
            axis.set_ticks([0, 0.5, 1], ["0", "0.5", "1"])
    return mesh


def _contours(ax: Axes, each: Map) -> None:
    """Labelled lines at the same levels in every map of one scale, white where it is dark."""
    table, (_, _, low, high) = each.table, each.scale
    margin = 0.03 * (high - low)  # a line that close to an extreme has no room for its label
    least, most = table.min() + margin, table.max() - margin
    levels = [x for x in MaxNLocator(8).tick_values(low, high) if least < x < most]
    if levels:
        colors = ["white" if x > (low + high) / 2 else "black" for x in levels]
        x, y = (table[dim].values for dim in table.dims)
        lines = ax.contour(x, y, table.values.T, levels, colors=colors, linewidths=1)
        ax.clabel(lines, fmt="%g", fontsize=12)


def backbone_name(kind: str) -> str:
    """The name to print for "complete", "er" or "ba"."""
    return kind if len(kind) > 2 else kind.upper()


def curve_panels(
    tables: Tables, titles: Mapping[str, str], errors: Tables, threshold: float, below: float = 0
) -> Any:
    """Fig. 5: a panel for each table over (backbone, tau), with `below` inches left free."""
    use_style()
    with plt.rc_context(_SLIDE):
        figure = plt.figure(figsize=(5.9 * len(tables), 4.8 + below))
        for column, (key, table) in enumerate(tables.items()):
            ax = place(figure, 5.9 * column + 1.05, _BELOW + below, 4.6, 3.6)
            for i, kind in enumerate(table.backbone.values):
                bars = errors[key].sel(backbone=kind).values if key in errors else None
                name = backbone_name(kind)
                style = {"color": f"C{i}", "ls": ["-", "-", "-."][i % 3], "lw": 2.5}
                line = table.sel(backbone=kind)
                ax.errorbar(line.tau.values, line.values, bars, elinewidth=1, label=name, **style)
            ax.axvline(threshold, color="0.5", ls="--", label="Theorem 1")
            ax.xaxis.set_major_locator(_few_ticks())
            ax.set(title=titles[key], xlabel=label("tau"), ylabel=label(key))
        ax.legend(loc="upper right")
    return figure
