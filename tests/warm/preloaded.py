"""What the server does once, before it forks."""

import functools
import gc
import importlib
import os

import matplotlib as mpl
import pandas as pd
from matplotlib import font_manager, mathtext
from matplotlib.backends import backend_agg

import siqlib as siq
from siqlib import _collection
from siqlib._cli import arguments

MODULES = """
siqlib.plots siqlib.widgets siqlib.notebook siqlib.figures siqlib.symbolic siqlib.literal
siqlib._cli.commands ipykernel.kernelapp ipykernel.debugger papermill.cli pytest dask.array
matplotlib.backends.backend_pdf networkx scipy.stats scipy.io sympy.physics.units distributed
"""


def as_if_imported_in_a_kernel():
    """These two look at where they are when they are imported."""
    mpl.rcParams["backend"] = "module://matplotlib_inline.backend_inline"
    pd.set_option("display.max_columns", 20)


def remembered(measure):
    sizes = {}

    def size(renderer, text, font, ismath):
        if (key := (renderer.dpi, text, font.copy(), ismath)) not in sizes:
            sizes[key] = measure(renderer, text, font, ismath)
        return sizes[key]

    return size


for name in MODULES.split():
    importlib.import_module(name)
for name in dir(siq):
    getattr(siq, name)
arguments.parameters(_collection.notebooks()[0])  # compiles the schema of notebooks

mathtext.MathTextParser("path").parse("$x$ builds the grammar")
mathtext.MathTextParser._parse_cached.cache_clear()
font_manager._get_font.cache_clear()  # forks must not share an open font's file position

# matplotlib remembers a label's parse and size for one figure, and each slider move makes another.
backend_agg.MathTextParser = functools.cache(backend_agg.MathTextParser)
backend_agg.RendererAgg.get_text_width_height_descent = remembered(
    backend_agg.RendererAgg.get_text_width_height_descent
)

p = siq.COVID.replace(n=20)
simulate = functools.partial(siq.simulate, p, 1, start=siq.Start(0.5, 0), seed=1)
loading = [
    simulate,
    lambda: siq.mean_field(p, 1),
    lambda: simulate(backbone=siq.barabasi_albert(p.n, 2, 1)),
    lambda: simulate(contacts=siq.Contacts([(0.5, 0, 1)], period=1, people=range(p.n))),
]
# If the kernels are not compiled yet, two workers start at opposite ends and share the work.
for load in loading[:: -1 if os.environ.get("PYTEST_XDIST_WORKER", "0")[-1] in "13579" else 1]:
    load()

gc.collect()
gc.set_threshold(20_000)
gc.freeze()  # so that a fork's collector does not copy every page
