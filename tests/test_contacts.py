"""Weights, activity and recorded contacts: their inputs, theory and seeds.

tests/test_exactness.py compares their simulations with the master equation.
"""

import datetime as dt
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import sparse

import siqlib as siq
from siqlib import literal, model
from siqlib._scenario import recording

P = siq.COVID.replace(n=40, v=0.5, lam=0.8)
RNG = np.random.default_rng(1)
ACTIVITY, SIGMA = RNG.gamma(0.8, 1.25, P.n) * (np.arange(P.n) % 9 > 0), RNG.random(P.n) / 2
RECORDS = [
    (t / 8, j, (j + k) % P.n) for t, j, k in RNG.integers(1, [40, 41, 39], (400, 3)) - [0, 1, 0]
]
RECORDS = list({(t, *sorted((int(j), int(k)))): None for t, j, k in RECORDS})
CONTACTS = siq.Contacts(RECORDS, people=range(P.n))
GRAPH = nx.gnp_random_graph(P.n, 0.2, seed=1)
nx.set_edge_attributes(GRAPH, {edge: RNG.pareto(1) for edge in GRAPH.edges}, "minutes")
BACKBONE = siq.Backbone(GRAPH, range(20), weight="minutes")
SETTINGS = {
    "contacts": {"contacts": CONTACTS},
    "activity": {"activity": ACTIVITY},
    "weights": {"backbone": BACKBONE, "activity": ACTIVITY, "responsibility": SIGMA},
}
each_setting = pytest.mark.parametrize("setting", SETTINGS.values(), ids=SETTINGS)


def weights(backbone):
    return {(a, b): weight for a, b, weight in backbone.to_networkx().edges(data="weight")}


def test_a_pair_given_twice_or_both_ways_gets_the_sum():
    edges = [
        ("a", "b", {"m": 2}),
        ("b", "a", {"m": 3}),
        ("a", "b", {"m": "1"}),
        ("b", "c", {"m": 1}),
    ]
    assert weights(siq.Backbone(nx.MultiGraph(edges), weight="m")) == {("a", "b"): 6, ("b", "c"): 1}
    with pytest.warns(UserWarning, match="two-way"):
        assert weights(siq.Backbone(nx.MultiDiGraph(edges), weight="m"))["a", "b"] == 6
    with pytest.warns(UserWarning, match="two-way"):
        both = siq.Backbone(sparse.csr_array([[0, 200], [100, 0]], dtype=np.uint8), weight=True)
    assert weights(both) == {(0, 1): 300}


def test_a_matrix_and_a_graph_give_the_same_weights():
    matrix = nx.to_scipy_sparse_array(GRAPH, weight="minutes")
    assert weights(siq.Backbone(matrix, weight=True)) == weights(BACKBONE)
    assert weights(siq.Backbone(BACKBONE.to_networkx(), weight=True)) == weights(BACKBONE)
    assert weights(siq.Backbone(BACKBONE, vaccinated=[0])) == weights(BACKBONE)
    with pytest.warns(UserWarning, match="weight= keeps them"):
        assert siq.Backbone(matrix).links == BACKBONE.links


@pytest.mark.parametrize("value", [-1, np.nan, np.inf, None, "heavy", True, 1e-200])
def test_a_bad_weight_is_refused_with_its_place(value):
    graph = nx.Graph([("a", "b", {"m": 1}), ("b", "c", {"m": value})])
    with pytest.raises(ValueError, match=r"'m' is .* on the edge \('b', 'c'\)"):
        siq.Backbone(graph, weight="m")


@pytest.mark.parametrize(
    ("graph", "weight", "message"),
    [
        (GRAPH, "minuts", "Did you mean 'minutes'"),
        (nx.path_graph(3), True, r"'weight' is missing on the edge \(0, 1\)"),
        (sparse.coo_array(([3, -1], ([0, 0], [1, 1])), shape=(2, 2)), True, "row 0, column 1"),
        (sparse.eye_array(3), "minutes", "give weight=True"),
        (siq.erdos_renyi(5, 1), True, "has no weights"),
        (GRAPH, 3, "attribute's name"),
    ],
)
def test_weights_that_are_not_there(graph, weight, message):
    with pytest.raises((ValueError, TypeError), match=message):
        siq.Backbone(graph, weight=weight)


@pytest.mark.parametrize(
    ("activity", "message"),
    [
        ([1] * 39, "one number for each of the 40"),
        ([1] * 7 + [-1] + [1] * 32, r"got -1 \(person 7\)"),
        ([1] * 39 + [np.nan], r"got nan \(person 39\)"),
        ([1e7] * 40, "1,000,000"),
        (dict.fromkeys(range(39), 1), "leaves out 1 people"),
    ],
)
def test_bad_activity(activity, message):
    with pytest.raises(ValueError, match=message):
        siq.simulate(P, backbone=BACKBONE, activity=activity)


def test_nobody_active_infects_nobody():
    for function in (siq.simulate, siq.mean_field):
        assert function(P, activity=np.zeros(P.n), flows=True).infections.max() == 0
    assert siq.threshold(P, activity=np.zeros(P.n)) == -P.beta


def growth_rate(p, **options):
    """Of the mean field, while nearly everyone is susceptible."""
    ode = siq.mean_field(p, times=[40, 41], start=siq.Start(1e-9, 0), **options)
    return np.diff(np.log(ode.I.sum("group"))).item()


@pytest.mark.parametrize(
    "setting", [{"activity": ACTIVITY, "responsibility": SIGMA}, SETTINGS["weights"]]
)
def test_the_mean_field_stops_growing_at_the_threshold(setting):
    p = P.replace(tau=siq.threshold(P, **setting))
    assert growth_rate(p, **setting) == pytest.approx(0, abs=1e-3)


def test_the_threshold_on_weights_is_that_of_the_stated_rates():
    minutes, group = nx.to_numpy_array(GRAPH, weight="minutes"), np.arange(P.n) // 20
    alike = minutes * (group[:, None] == group)
    alike = np.where(alike.any(axis=1, keepdims=True), alike, minutes)
    A = sum(s * w / w.sum(axis=1)[:, None] for s, w in ((P.theta, alike), (1 - P.theta, minutes)))
    W = ACTIVITY[:, None] * A + (ACTIVITY[:, None] * A).T
    expected = np.linalg.eigvals(
        model.mild_transmission(P)[group, None] * W * (1 - SIGMA)
    ).real.max()
    assert siq.threshold(P, **SETTINGS["weights"]) == pytest.approx(expected - P.beta)
    assert 0 < siq.threshold(P, method="pair", **SETTINGS["weights"]) < expected - P.beta


def test_with_one_group_the_factor_two_becomes_two_moments():
    p, factor = P.replace(v=0), ACTIVITY.mean() + np.mean(ACTIVITY**2) ** 0.5
    expected = (siq.threshold(p) + p.beta) * factor / 2 - p.beta
    assert siq.threshold(p, activity=ACTIVITY) == pytest.approx(expected)


def test_unit_activities_leave_the_theory_as_it_is():
    p, ones = P.replace(latency=2, immunity=9), np.ones(P.n)
    options = {"flows": True, "changes": {20: {"theta": 0.9}}}
    assert siq.threshold(p, activity=ones) == pytest.approx(siq.threshold(p))
    xr.testing.assert_allclose(
        siq.mean_field(p, activity=ones, **options), siq.mean_field(p, **options), atol=1e-6
    )


@pytest.mark.slow
def test_the_estimators_follow_activity():
    p, activity = siq.COVID.replace(n=10**5), np.tile([0, 0, 1, 3], 25_000)
    truth = siq.threshold(p, activity=activity)
    found = siq.estimate_threshold(p, method="growth", activity=activity, seed=1)
    assert abs(found - truth) < np.ptp(found.interval) < (truth - siq.threshold(p)) / 4
    p, quiet = p.replace(n=1000), {"responsibility": np.ones(1000), "activity": activity[:1000]}
    assert siq.estimate_threshold(p, seed=1, **quiet) == 0 < siq.estimate_threshold(p, seed=1)


def test_contacts_describe_themselves():
    c = siq.Contacts([(1.2, "cy", "bo"), (0.4, "ana", "bo")], vaccinated=["ana"], period=7)
    assert (c.n, c.records, c.period, c.labels, c.vaccinated) == (
        3,
        2,
        7,
        ("ana", "bo", "cy"),
        ("ana",),
    )
    assert c.to_dataframe().to_numpy().tolist() == [[0.4, "ana", "bo"], [1.2, "bo", "cy"]]
    assert repr(c) == "Contacts(3 people, 2 records, period 7, 1 vaccinated, homophily -0.33)"
    mixed = siq.Contacts([(1, (0, 1), "a"), (2, 7, "a")])
    assert set(mixed.labels) == {(0, 1), "a", 7} and mixed.homophily is None


@pytest.mark.parametrize(
    ("times", "period"), [([0.4, 1.2], 2), ([0.4, 3], 3), ([0, 3], 4), ([0], 1)]
)
def test_the_period_is_whole_and_keeps_the_ends_apart(times, period):
    assert siq.Contacts([(t, 1, 2) for t in times]).period == period


def test_date_times_count_in_days_by_the_wall_clock():
    moments = pd.to_datetime(["2024-03-30 06:00", "2024-04-01 18:00"])
    summer = moments.tz_localize("Europe/Paris")
    offsets = [dt.datetime.fromisoformat(moment.isoformat()) for moment in summer]
    for times in (moments, moments.to_numpy(), moments.to_pydatetime(), summer, offsets):
        rows = [(time, "a", "b") for time in times]
        for records in (rows, pd.DataFrame(rows)):
            assert siq.Contacts(records).to_dataframe().time.tolist() == [0.25, 2.75]


def test_the_homophily_that_the_records_show_is_theta():
    p = siq.COVID.replace(n=2000, theta=0.7)
    history = literal.run(p, 10, start=siq.Start(0, 0), seed=1)
    contacts = siq.Contacts(history.contacts, history.vaccinated, people=range(p.n))
    crossing = (1 - p.theta) * 2 * p.v * (1 - p.v) * contacts.records
    assert abs(contacts.homophily - p.theta) < 4 * (1 - p.theta) / crossing**0.5


@pytest.mark.parametrize(
    ("records", "message"),
    [
        ([(0, 1, 2), (86_400, 1, 2)], "unit=86_400"),
        ([(0.1, 1, 2), (0.10001, 1, 2)], "Is the unit right"),
        ([(1, 1, 2), (1, 2, 1)], "1 record.* repeat"),
        ([(1, 1, 2), (1, 2, 2)], "1 record.* with themselves"),
    ],
)
def test_doubtful_records_get_a_warning(records, message):
    with pytest.warns(UserWarning, match=message):
        siq.Contacts(records)


@pytest.mark.parametrize(
    ("records", "options", "message"),
    [
        ([], {}, "one or more"),
        ("tij.dat", {}, "read_contacts"),
        ([(1, 1, 1)], {}, "two different people"),
        ([(1, 1, 2), (1, 2)], {}, r"record 1 is \(1, 2\)"),
        ([(1, 1, 2), (np.nan, 1, 2)], {}, "Record 1 has a missing"),
        ([(1, 1, None)], {}, "Record 0 has a missing"),
        ([(1, 1, 2), (-1, 1, 2)], {}, "Record 1's time"),
        ([(np.inf, 1, 2)], {}, "Record 0's time"),
        ([("ana", "bo", 1)], {}, "beginning with 'ana'"),
        ([(3, 1, 2)], {"period": 2}, "must reach the last record, at time 3"),
        ([(3, 1, 2)], {"period": 0}, "period must be"),
        ([(3, 1, 2)], {"people": [1, 3]}, "names 2, who is not"),
        ([(3, 1, 2)], {"vaccinated": ["1"]}, "of type str"),
        (range(recording.MAX_RECORDS + 1), {}, "the limit is 50,000,000"),
    ],
)
def test_bad_records(records, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        siq.Contacts(records, **options)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: siq.mean_field(P, contacts=CONTACTS), "mean_field cannot take contacts"),
        (lambda: siq.threshold(P, contacts=CONTACTS), "threshold cannot take contacts"),
        (lambda: siq.estimate_threshold(P, contacts=CONTACTS), "cannot take contacts"),
        (lambda: siq.simulate(P, T=1e30, contacts=CONTACTS), "can repeat up to"),
        (lambda: siq.simulate(P, backbone=CONTACTS), "contacts="),
        (lambda: siq.simulate(P, contacts=BACKBONE), "must be a siqlib.Contacts"),
        (lambda: siq.simulate(P, contacts=CONTACTS, backbone=BACKBONE), "not both"),
        (lambda: siq.simulate(P, contacts=CONTACTS, activity=ACTIVITY), "not both"),
        (lambda: siq.simulate(P.replace(uptake=1), contacts=CONTACTS), "on contacts"),
        (lambda: siq.simulate(P.replace(concern=1), activity=ACTIVITY), "with activity="),
        (lambda: siq.sweep(P, {"n": [5, 6]}, contacts=CONTACTS), "the contacts set it"),
        (lambda: siq.sweep(P, {"n": [5, 6]}, activity=ACTIVITY), "one value per person"),
        (lambda: literal.run(P, 1, backbone=BACKBONE), "no weighted backbone"),
    ],
)
def test_what_does_not_go_together_says_so(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def test_neither_theta_nor_the_order_of_rows_changes_a_replay():
    options = {"runs": 5, "seed": 1, "start": siq.Start(0.2, 0)}
    shuffled = siq.Contacts([(t, k, j) for t, j, k in RECORDS[::-1]])
    first = siq.simulate(P, contacts=CONTACTS, **options)
    assert first.equals(siq.simulate(P.replace(theta=0), contacts=shuffled, **options))
    with pytest.warns(UserWarning, match="theta has no effect"):
        siq.sweep(P, {"theta": [0, 0.5]}, contacts=CONTACTS)


def test_time_zero_shows_the_start_and_other_times_their_records():
    p = P.replace(lam=1, sigma_n=0, v=0, p_q=0, beta=1e-300, tau=0)
    contacts, start = siq.Contacts([(0, 1, 2), (0, 2, 3), (1, 4, 3)]), siq.Start.nodes([1])
    result = siq.simulate(p, contacts=contacts, start=start, times=[0, 0.5, 1.9, 2, 2.9, 3, 500])
    assert (4 * result.prevalence[0]).values.tolist() == [1, 2, 2, 3, 3, 4, 4]


@each_setting
def test_the_promises_about_seeds(setting):
    options = {"seed": 3, "start": siq.Start(0.2, 0.1), "changes": {7: {"eta": 0.2}}, **setting}
    p = P.replace(latency=1, immunity=3)
    whole = siq.simulate(p, times=range(31), runs=70, flows=True, **options)
    assert whole.infections[:, -1].sum("group").std() > 0
    part = siq.simulate(p, times=[7, 30], runs=3, workers=1, **options)
    assert part.equals(whole[list(part)].sel(time=[7, 30], run=range(3)))
    swept = siq.sweep(p, {"tau": [0.3, p.tau]}, T=30, runs=3, **options).sel(tau=p.tau, drop=True)
    assert swept.equals(part.sel(time=30, drop=True))

    policies = {"as is": {}, "late": options.pop("changes")}
    compared = siq.compare(p, policies, times=range(31), runs=70, **options)
    assert compared.sel(policy="late", drop=True).equals(whole)
    assert compared.sel(time=range(7)).I.std("policy").max() == 0


@each_setting
def test_flows_account_for_everyone_who_has_been_in_quarantine(setting):
    p, start = P.replace(beta=1e-300), siq.Start(0.2, 0)
    result = siq.simulate(p, T=30, runs=20, seed=1, start=start, flows=True, **setting)
    xr.testing.assert_allclose(result.Q, result.severe_cases + result.positive_tests)
    xr.testing.assert_allclose(-(result.S - result.S[:, 0].drop_vars("time")), result.infections)


@pytest.mark.parametrize(
    "other",
    [
        {"contacts": siq.Contacts(RECORDS, period=9)},
        {"activity": ACTIVITY[::-1]},
        SETTINGS["weights"] | {"backbone": siq.Backbone(nx.Graph(list(GRAPH.edges)), range(20))},
    ],
    ids=SETTINGS,
)
def test_a_checkpoint_knows_its_own(other, tmp_path, request):
    setting, arguments = SETTINGS[request.node.callspec.id], (P, {"tau": [0.1]})
    first = siq.sweep(*arguments, checkpoint=tmp_path, **setting)
    first.to_netcdf(tmp_path / "result.nc")
    assert xr.load_dataset(tmp_path / "result.nc").identical(
        siq.sweep(*arguments, checkpoint=tmp_path, **setting)
    )
    with pytest.raises(ValueError, match="another sweep"):
        siq.sweep(*arguments, checkpoint=tmp_path, **other)


@pytest.mark.slow
def test_other_processes_give_the_same():
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        for setting in SETTINGS.values():
            arguments = {"p": P, "over": {"tau": [0, 0.1]}, "runs": 3, "seed": 1, **setting}
            assert siq.sweep(**arguments, executor=pool).identical(siq.sweep(**arguments))
