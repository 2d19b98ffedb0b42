"""siqlib against rebop and FastGEMF on one core: Fig. 5's parameters, τ = 0.05, T = 200."""

import itertools
from collections.abc import Callable

import numpy as np
from measuring import RUNS, show, side_by_side
from peer_models import Run, fastgemf_run, rebop_run

import siqlib as siq
from siqlib import paper
from siqlib.notebook import check_noise

P, T = siq.COVID, 200


def compare(name: str, peer: Run, peer_runs: int, backbone: siq.Backbone | None) -> None:
    seeds, theirs = itertools.count(), list[float]()

    def ours() -> np.ndarray:
        result = siq.simulate(P, T, runs=RUNS, seed=1, workers=1, backbone=backbone)
        return result.prevalence.values[:, -1]

    calls: list[Callable[[], object]] = [
        ours,
        lambda: theirs.extend(peer(next(seeds)) for _ in range(peer_runs)),
    ]
    us, them = 1000 * side_by_side(*calls) / [RUNS, peer_runs]
    show(f"Speed against {name}", them / us, "×", f"{us:.3g} ms a run against {them:.4g}")
    mine = ours()
    error = mine.std(ddof=1) * (1 / RUNS + 1 / len(theirs)) ** 0.5
    claim = f"the prevalences agree: {mine.mean():.4f} and {np.mean(theirs):.4f}"
    check_noise((mine.mean() - np.mean(theirs)) / error, claim, df=RUNS - 1)


def main() -> None:
    compare("rebop", rebop_run(P, T, sparse=False), RUNS, None)
    compare("rebop with sparse=True", rebop_run(P, T, sparse=True), RUNS, None)
    graph = paper.backbone("er", P.n, 1)
    assert graph is not None
    compare("FastGEMF on the ER graph", fastgemf_run(P, T, graph, groups_seed=1), 1, graph)


if __name__ == "__main__":
    main()
