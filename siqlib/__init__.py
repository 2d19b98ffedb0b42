"""An SIQ epidemic in a polarized, partly vaccinated population (Frieswijk, Zino and Cao)."""

from siqlib._version import __version__
from siqlib.backbone import Backbone
from siqlib.branching import outbreak_probability
from siqlib.equilibrium import endemic_equilibrium
from siqlib.estimators import estimate_threshold
from siqlib.ode import mean_field
from siqlib.params import COVID, Params
from siqlib.random_graphs import barabasi_albert, erdos_renyi
from siqlib.reading import read_backbone
from siqlib.simulation import simulate
from siqlib.start import Start
from siqlib.sweeps import sweep, tabulate
from siqlib.thresholds import least_sufficient, reproduction_number, threshold

__all__ = [
    "COVID",
    "Backbone",
    "Params",
    "Start",
    "__version__",
    "barabasi_albert",
    "endemic_equilibrium",
    "erdos_renyi",
    "estimate_threshold",
    "least_sufficient",
    "mean_field",
    "outbreak_probability",
    "read_backbone",
    "reproduction_number",
    "simulate",
    "sweep",
    "tabulate",
    "threshold",
]
