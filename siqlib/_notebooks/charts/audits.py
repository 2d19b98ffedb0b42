"""Our figures beside the published points."""

import re
from collections.abc import Mapping
from typing import Any

import matplotlib.pyplot as plt

from siqlib._notebooks.charts.curves import curve
from siqlib._notebooks.charts.figure_grids import (
    Map,
    Scale,
    backbone_name,
    curve_panels,
    grid_of_maps,
    largest,
    map_panels,
    scales,
)
from siqlib._notebooks.charts.frame import Tables, label, use_style


def compared_maps(
    ours: Tables, published: Tables | None = None, titles: Mapping[str, str] | None = None
) -> Any:
    """A column for each map: ours, the published one, and their difference.

    Maps of the same quantity share their colour scales.
    """
    titles = {key: re.sub(r"fig\d(.)", r"(\1)", key) for key in ours} | dict(titles or {})
    if not published:
        return map_panels(ours, titles)
    gaps = {key: (ours[key] - published[key]).rename(ours[key].name) for key in ours}
    shared = scales(ours, published)
    signed = {name: Scale("difference", "RdBu_r", -top, top) for name, top in largest(gaps).items()}
    rows = {
        "siqlib": (ours, shared),
        "paper": (published, shared),
        "siqlib − paper": (gaps, signed),
    }
    maps = [
        [Map(f"{titles[key]}  {source}", tables[key], scale[ours[key].name]) for key in ours]
        for source, (tables, scale) in rows.items()
    ]
    return grid_of_maps(maps, 2.1, **{"font.size": 12.5})


def compared_curves(
    ours: Tables, published: Tables, titles: Mapping[str, str], errors: Tables, threshold: float
) -> Any:
    """Fig. 5: a column for each backbone, with each table above its difference from the paper."""
    if not published:
        return curve_panels(ours, titles, errors, threshold)
    use_style()
    kinds = next(iter(ours.values())).backbone.values
    layout: Any = {"sharex": True, "sharey": "row", "squeeze": False, "layout": "constrained"}
    heights, size = [2, 1] * len(ours), (11.5, 4.1 * len(ours))
    figure, axes = plt.subplots(
        len(heights), len(kinds), figsize=size, height_ratios=heights, **layout
    )
    for (key, table), upper, lower in zip(ours.items(), axes[::2], axes[1::2], strict=True):
        for i, (kind, ax, gaps) in enumerate(zip(kinds, upper, lower, strict=True)):
            line, dots = table.sel(backbone=kind), published[key].sel(backbone=kind)
            bars = errors[key].sel(backbone=kind).values if key in errors else None
            ax.errorbar(line.tau, line, bars, color=f"C{i}", lw=2, elinewidth=1, label="siqlib")
            ax.plot(dots.tau, dots, "ko", mfc="none", ms=5, label="paper")
            ax.axvline(threshold, color="0.5", ls="--", label="Theorem 1")
            ax.set_title(f"{titles[key]}, {backbone_name(kind)}")
            curve(gaps, line - dots, color=f"C{i}", marker=".", lw=0.8)
            gaps.axhline(0, color="0.6", lw=0.6, zorder=0)
            gaps.label_outer()
        upper[0].set_ylabel(label(key))
        lower[0].set_ylabel("siqlib − paper")
    ax.legend(loc="upper right")
    return figure
