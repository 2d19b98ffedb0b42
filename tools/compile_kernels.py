"""Compile every engine into numba's cache, so that no notebook or test has to wait for it."""

import compileall
import importlib
import os
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd

import siqlib as siq
from siqlib._basics.parallel import cores
from siqlib._engines import reactions

P = siq.COVID.replace(n=20)


def well_mixed() -> None:
    siq.simulate(P, 1, seed=1)


def large_populations() -> None:
    siq.simulate(P.replace(n=10**6), 0.01, seed=1)


def networks() -> None:
    siq.simulate(P, 1, seed=1, backbone=siq.barabasi_albert(P.n, 2, seed=1))
    siq.simulate(P, 1, seed=1, activity=np.linspace(0.5, 1.5, P.n))


def contacts() -> None:
    siq.simulate(P, 1, seed=1, contacts=siq.Contacts([(0.5, 0, 1)], period=1, people=range(P.n)))


def equations() -> None:
    siq.mean_field(P, 1)
    reactions.fill_in_mixing(reactions.vector(("S",), [[10, 10]])[None], P.theta)  # for `fit`
    siq.mean_field(P, 1, backbone=siq.erdos_renyi(P.n, 0.5, seed=1))


def projections() -> None:
    cases = pd.DataFrame({"vaccinated": [3, 4, 5], "unvaccinated": [6, 7, 9]}, [0, 7, 14])
    with warnings.catch_warnings(action="ignore"):  # These are too few cases for a sound fit.
        siq.project(siq.fit(P.replace(n=1000), cases, drift=True, seed=1), runs=2, seed=1)


def charts() -> None:
    """matplotlib lists the machine's fonts when it is first imported."""
    importlib.import_module("siqlib.plots")


# The slowest go first.
ENGINES = projections, large_populations, networks, contacts, well_mixed, equations

if __name__ == "__main__":
    print("Compiling siqlib for this machine, unless that is done. It takes up to a minute, once.")
    os.environ["SIQLIB_PROGRESS"] = "0"
    # pip writes no bytecode for an editable install, and Python may be told to write none.
    compileall.compile_dir(siq.__path__[0], quiet=1)
    with ProcessPoolExecutor(min(cores(), len(ENGINES))) as pool:
        for future in [pool.submit(job) for job in (*ENGINES, charts)]:
            future.result()
