"""Parameters, starts and graphs: the right result, or an error that names the cause."""

import copy
import dataclasses
import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import sparse, stats

import siqlib as siq

P = siq.COVID.replace(n=500)


@pytest.mark.parametrize(
    ("name", "value"),
    [("v", 82.1), ("theta", 1), ("beta", 0), ("tau", -1), ("lam", np.nan), ("tau", np.inf)]
    + [("n", 1), ("n", 10.5), ("n", True), ("v", np.True_), ("n", 1e12), ("tau", "nan")]
    + [("tau", None), ("tau", [0.1]), ("tau", "fast"), ("tau", 1j), ("latency", -1)],
)
def test_bad_values_are_named(name, value):
    for make in (P.replace, lambda **bad: siq.Params(**{**vars(P), **bad})):
        with pytest.raises(ValueError, match=f"{name} must be") as error:
            make(**{name: value})
        assert repr(value) in str(error.value)


def test_hints():
    with pytest.raises(ValueError, match=r"a fraction.*write 0\.821"):
        P.replace(v=82.1)
    with pytest.raises(ValueError, match="decimal comma"):
        P.replace(theta="0,5")


def test_what_papermill_and_numpy_deliver():
    for n in (1e4, "10000", "1e4", np.int64(10_000), np.float32(1e4), xr.DataArray(10_000)):
        p = P.replace(n=n, tau="1e-3")
        assert (p.n, p.tau, type(p.n)) == (10_000, 0.001, int)


@pytest.mark.parametrize(
    ("typed", "meant"),
    [("thetta", "'theta'"), ("lambda", "'lam'"), ("sigma", "'sigma_v' or 'sigma_n'")],
)
def test_the_nearest_name_is_suggested(typed, meant):
    for call in (
        lambda: P.replace(**{typed: 0.5}),
        lambda: siq.Params(**{typed: 0.5}),
        lambda: siq.sweep(P, {typed: [0.5]}),
        lambda: siq.simulate(P, changes={1: {typed: 0.5}}),
    ):
        with pytest.raises((TypeError, ValueError), match=f"Did you mean {meant}"):
            call()


def test_params_are_frozen_values():
    with pytest.raises(dataclasses.FrozenInstanceError):
        P.tau = 1
    for twin in (pickle.loads(pickle.dumps(P)), copy.copy(P), eval(repr(P), vars(siq))):
        assert twin == P and hash(twin) == hash(P)


EDGES = [{"v": 0}, {"v": 1}, {"v": 1 / 500}, {"n": 2}, {"lam": 0}, {"p_q": 1}, {"gamma_t": 1}]
EDGES += [{"sigma_v": 1, "sigma_n": 1}, {"eta": 1}, {"tau": 1e6}, {"theta": 0.999999}]


@pytest.mark.parametrize("edge", EDGES, ids=str)
def test_edges_give_valid_results(edge):
    p = P.replace(**edge)
    ring = siq.Backbone(nx.cycle_graph(p.n))
    results = [siq.simulate(p, seed=1), siq.simulate(p, backbone=ring, seed=1), siq.mean_field(p)]
    for result in [*results, siq.endemic_equilibrium(p)]:
        np.testing.assert_allclose((result.S + result.I + result.Q).sum("group", skipna=False), 1)
        assert min(result[state].min() for state in "SIQ") >= 0
    numbers = [siq.threshold(p, backbone=ring, method=m) for m in ("spectral", "pair")]
    assert np.isfinite([*numbers, siq.threshold(p), siq.outbreak_probability(p)]).all()


@pytest.mark.parametrize("backbone", [None, siq.erdos_renyi(500, 0.05, seed=1)])
def test_an_early_end_still_fills_the_time_grid(backbone):
    result = siq.simulate(P.replace(lam=0, beta=3), backbone=backbone, seed=1)
    assert result.prevalence.shape == (1, 201)
    assert result.prevalence[0, 0] > 0 and not result.prevalence[0, 20:].any()


@pytest.mark.parametrize("name", sorted(set(vars(P)) - {"n"}))
def test_every_parameter_moves_the_simulator_and_the_ode_alike(name):
    base = siq.Params(
        n=200_000, v=0.5, lam=0.5, beta=0.1, p_q=0.4, gamma_t=0.5, gamma_q=0.5,
        sigma_v=0.5, sigma_n=0.2, theta=0.2, tau=0.05,
    )  # fmt: skip
    step = 3 if name in ("latency", "immunity") else 0.3  # those two are durations
    changed = base.replace(**{name: getattr(base, name) + step})
    runs = siq.simulate(changed, times=[15], runs=30, seed=1).I.values[:, 0]
    before, after = (siq.mean_field(p, times=[15]).I.values[0] for p in (base, changed))
    assert stats.ttest_1samp(runs, after).pvalue.min() > 1e-4
    assert stats.ttest_1samp(runs, before).pvalue.min() < 1e-4


def test_the_default_start_infects_someone_in_a_small_population():
    first = siq.simulate(P.replace(n=10), times=[0], seed=1)
    assert (first.I.sum() * 10, first.Q.sum()) == (1, 0)


def test_starts():
    def first(start):
        result = siq.simulate(P.replace(v=0.8), times=[0], start=start, seed=1).squeeze()
        return np.rint(500 * np.array([result.I, result.Q])).tolist()

    assert first(siq.Start(0.1, 0.02)) == [[40, 10], [8, 2]]
    assert first(siq.Start(1, 0)) == [[400, 100], [0, 0]]
    assert first(siq.Start.cases(vaccinated=3, unvaccinated=4)) == [[3, 4], [0, 0]]


TEXT_LABELS = siq.Backbone(nx.Graph([("0", "1")]))
KNOWN = siq.Backbone(nx.path_graph(4), [0])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: siq.Start.nodes(["a"], ["a"]), "'a'.*infectious and quarantined"),
        (lambda: siq.Start.nodes("ana"), "list of labels"),
        (lambda: siq.Start(0.6, 0.6), "add up"),
        (lambda: siq.Start(5), "infectious must be a fraction"),
        (lambda: siq.Start.cases(-1), "vaccinated must be a whole"),
        (lambda: siq.simulate(P, start=siq.Start.cases(0, 400)), "400 unvaccinated cases"),
        (lambda: siq.simulate(P, start=siq.Start.nodes([0])), "needs a backbone"),
        (
            lambda: siq.simulate(P, backbone=TEXT_LABELS, start=siq.Start.nodes([0])),
            "int.*'0'.*str",
        ),
        (lambda: siq.simulate(P, backbone=nx.path_graph(3)), r"siqlib\.Backbone\("),
        (lambda: siq.simulate(P, T=0), "T must be"),
        (lambda: siq.simulate(P, runs=0), "runs must be"),
        (lambda: siq.simulate(P, seed=-1), "seed must be"),
        (lambda: siq.simulate(P, times=[5, 1]), "increasing"),
        (lambda: siq.simulate(P, T=3, times=[5]), "end by T"),
        (lambda: siq.simulate(P, runs=10**8), "GiB"),
        (lambda: siq.sweep(P, {"v": [0.5]}, runs=10**10), "GiB"),
        (lambda: siq.sweep(P, {"v": []}), "one or more"),
        (lambda: siq.sweep(P, {"v": [0.5, 2]}), "v must be"),
        (lambda: siq.sweep(P, {"v": [0.5]}, backbone=KNOWN), "backbone sets it"),
        (lambda: siq.sweep(P, {"n": [5]}, backbone=TEXT_LABELS), "backbone sets it"),
        (lambda: siq.Backbone(np.ones((3, 3))), "csr_array"),
        (lambda: siq.Backbone(sparse.csr_array((2, 3))), "square"),
        (lambda: siq.Backbone(sparse.csr_array([[0, np.nan], [1, 0]])), "NaN"),
        (lambda: siq.Backbone(nx.Graph()), "from 2 to"),
        (lambda: siq.Backbone(KNOWN, ["zed"]), "'zed'"),
        (lambda: siq.Backbone(KNOWN, [1, 0, 0, 1]), "0/1 flags"),
        (lambda: siq.Backbone(KNOWN, [1, 1, 0]), "0/1 flags"),
        (lambda: siq.sweep(P, {"tau": [0]}, changes={0: {"tau": 1}}), "sets it at time 0"),
        (lambda: siq.sweep(P, {"n": [9]}, responsibility=np.zeros(P.n)), "n cannot vary"),
        (lambda: siq.sweep(P, {"v": [0]}, checkpoint=""), "path of a folder"),
        (lambda: siq.Backbone(KNOWN, {0: True}), "leaves out 3"),
        (lambda: siq.erdos_renyi(10**6, 0.5), "links"),
        (lambda: siq.barabasi_albert(5, 5), "m must be below"),
    ],
)
def test_errors_name_the_cause(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()


def outcome(backbone):
    return siq.simulate(P, 30, backbone=backbone, runs=5, seed=1)


def test_labels_of_any_kind_are_kept():
    labels = ["ana", (1, 2), 7, "7"]
    backbone = siq.Backbone(nx.path_graph(labels), vaccinated=[(1, 2), "7"])
    again = siq.Backbone(backbone.to_networkx())
    assert (list(again.labels), again.vaccinated, again.links) == (labels, ((1, 2), "7"), 3)
    first = siq.simulate(P, backbone=backbone, start=siq.Start.nodes([(1, 2)], [7]), times=[0])
    assert (first.I.values.ravel().tolist(), first.Q.values.ravel().tolist()) == (
        [0.25, 0],
        [0, 0.25],
    )
    assert (first.n, first.v) == (4, 0.5)


def test_rounding_errors_are_forgiven():
    assert siq.sweep(P, {"v": np.arange(0.4, 1.01, 0.2)}).v[-1] == 1
    assert siq.simulate(P, T=0.3, times=np.arange(4) * 0.1).sizes["time"] == 4
    changed = siq.mean_field(P, T=0.1 + 0.2, changes={0.3: {"eta": 0.5}})
    assert np.allclose(changed.I, siq.mean_field(P, T=0.3).I)


@pytest.mark.parametrize("dtype", [bool, object, "boolean"])
def test_a_series_of_statuses_is_read_by_label(dtype):
    statuses = pd.Series({"c": True, "b": False, "a": False}, dtype=dtype)
    assert siq.Backbone(nx.path_graph("abc"), statuses).vaccinated == ("c",)


def test_ways_to_say_who_is_vaccinated():
    flags = {3: True, 2: False, 1: True, 0: False}
    for given in ([1, 3], {1, 3}, np.array([1, 3]), np.arange(4) % 2 == 1, flags, pd.Series(flags)):
        assert siq.Backbone(nx.path_graph(4), given).vaccinated == (1, 3)


PATH = [(0, 1), (1, 2), (2, 3)]


@pytest.mark.parametrize(
    ("graph", "told"),
    [
        (nx.Graph([*PATH, (2, 2)]), "1 self-loop"),
        (nx.MultiGraph([*PATH, (1, 0), (0, 1)]), "2 repeated"),
        (nx.DiGraph(PATH), "directed"),
        (nx.Graph([*PATH, (0, 3, {"weight": 0})]), "1 edge.* of weight 0"),
        (nx.Graph([(j, k, {"weight": 2 + j}) for j, k in PATH]), "weights"),
        (sparse.eye_array(4, k=1), "asymmetric"),
        (3 * nx.adjacency_matrix(nx.Graph(PATH)), "weights"),
        (sparse.eye_array(4) + nx.adjacency_matrix(nx.Graph(PATH)), "4 self-loop"),
    ],
)
def test_other_graphs_become_the_simple_graph_and_say_so(graph, told):
    with pytest.warns(UserWarning, match=told):
        backbone = siq.Backbone(graph)
    xr.testing.assert_identical(outcome(backbone), outcome(siq.Backbone(nx.Graph(PATH))))


def test_infection_stays_within_its_component():
    graph = nx.disjoint_union_all([nx.path_graph(2), nx.star_graph(4), nx.empty_graph(3)])
    p, start = P.replace(lam=1, beta=0.01), siq.Start.nodes([0])
    result = siq.simulate(p, backbone=siq.Backbone(graph), start=start, runs=50, seed=1)
    assert result.n == 10 and result.prevalence.max() == 0.2
    assert outcome(siq.Backbone(nx.empty_graph(3))).prevalence.max() == 1 / 3


def test_erdos_renyi_links_every_pair_with_the_same_chance():
    draws = [nx.to_numpy_array(siq.erdos_renyi(8, 0.3, seed).to_networkx()) for seed in range(1000)]
    z = (np.mean(draws, axis=0)[np.triu_indices(8, 1)] - 0.3) / (0.21 / 1000) ** 0.5
    assert stats.chi2.sf((z**2).sum(), len(z)) > 1e-4
    assert (siq.erdos_renyi(50, 0).links, siq.erdos_renyi(50, 1).links) == (0, 1225)


def test_barabasi_albert_matches_networkx():
    ours = [siq.barabasi_albert(100, 3, seed).to_networkx() for seed in range(300)]
    theirs = [nx.barabasi_albert_graph(100, 3, seed) for seed in range(300)]
    assert {graph.size() for graph in ours} == {graph.size() for graph in theirs}
    degrees = (
        [[graph.degree[j] for j in (0, 1, 5, 50)] for graph in graphs] for graphs in (ours, theirs)
    )
    assert stats.ttest_ind(*degrees).pvalue.min() > 1e-4


def test_a_table_or_a_column_of_flags_is_not_taken_for_people():
    table = pd.DataFrame({"ill": [0, 0, 1]}, index=[5, 1, 0])
    with pytest.raises(ValueError, match="infectious looks like flags"):
        siq.Start.nodes(table.ill)
    with pytest.raises(TypeError, match="Pass one column"):
        siq.Start.nodes(table)
    assert siq.Start.nodes(table.index.to_series()) == siq.Start.nodes([0, 1, 5])
    with pytest.raises(TypeError, match="activity must be one column"):
        siq.threshold(siq.COVID, backbone=siq.erdos_renyi(3, 1, 1), activity=table)
