"""What the server of `forked.run` loads once, since that takes longer than most notebooks' work."""

import gc
import importlib
import io

import compile_kernels
import matplotlib.pyplot
import nbformat

import siqlib
from siqlib._notebooks import collection

MODULES = """
siqlib.plots siqlib.widgets siqlib.notebook siqlib.symbolic siqlib.literal siqlib.figures
siqlib._cli.commands papermill.cli pytest networkx scipy.stats scipy.io sympy.physics.units
matplotlib.backends.backend_pdf distributed IPython.core.interactiveshell
"""

gc.set_threshold(50_000)
for name in MODULES.split():
    importlib.import_module(name)
for name in siqlib.__all__:
    getattr(siqlib, name)
for engine in compile_kernels.ENGINES:
    engine()
nbformat.read(collection.notebooks()[0], 4)  # This compiles the format's schema.
figure, _ = siqlib.plots.panels(r"$\sigma_n$")  # The first picture loads fonts and a parser.
figure.savefig(io.BytesIO())
matplotlib.pyplot.close(figure)
matplotlib.rcdefaults()
gc.freeze()  # so that a fork's collector does not copy every page
