"""Every simulator, and every option, against the master equation."""

import itertools
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from unittest.mock import patch

import networkx as nx
import numpy as np
import pytest
from oracle import (
    ALPHA,
    occurrences,
    p_value,
    person_moves,
    replayed,
    solve,
    tallies,
    tally,
    unvaccinated_ill,
)
from scipy import stats

import siqlib as siq
from siqlib import literal
from siqlib._engines import well_mixed

P = siq.Params(
    n=6, v=0.5, lam=0.9, beta=0.3, p_q=0.3, gamma_t=0.3, gamma_q=0.6,
    sigma_v=0.4, sigma_n=0.1, theta=0.6, tau=0.2, eta=0.1,
)  # fmt: skip
TIMES = [0.7, 2.5]
RUNS = 100_000

# Each case: a graph, the vaccinated, the infectious and the quarantined.
IRREGULAR = nx.Graph([(0, 1), (0, 2), (1, 2), (2, 3), (3, 4), (3, 5), (1, 5)])
IRREGULAR.add_node(6)
CASES = {
    "complete": (nx.complete_graph(6), [0, 1, 2, 3], [0, 4], []),
    "group of one": (nx.complete_graph(6), [0], [0, 4], []),
    "nobody vaccinated": (nx.complete_graph(6), [], [0], []),
    "everyone vaccinated": (nx.complete_graph(6), list(range(6)), [0], []),
    "irregular, 3 has no like neighbour, 6 none at all": (IRREGULAR, [0, 1, 3], [3, 6], [0]),
    "hub": (nx.star_graph(6), [0, 1, 2], [1, 5], []),
    "two people": (nx.path_graph(2), [0], [1], []),
}


def first_state(case, careful=()):
    graph, vaccinated, infectious, quarantined = case
    health = ["I" if j in infectious else "Q" if j in quarantined else "S" for j in sorted(graph)]
    return tuple((h, j in vaccinated) for j, h in enumerate(health)), careful


def exact(phases, case, sigma=None, careful=(), activity=None):
    moves = [(end, person_moves(p, case[0], sigma, activity)) for end, p in phases]
    return solve(first_state(case, careful), moves, TIMES)


def setting(p, case, on_backbone):
    graph, vaccinated, infectious, quarantined = case
    if on_backbone:
        start = siq.Start.nodes(infectious, quarantined)
        backbone = siq.Backbone(graph, vaccinated, weight=nx.is_weighted(graph))
        return {"p": p, "backbone": backbone, "start": start}
    cases = len(set(infectious) & set(vaccinated))
    start = siq.Start.cases(cases, len(infectious) - cases)
    return {"p": p.replace(n=len(graph), v=len(vaccinated) / len(graph)), "start": start}


def worst_p_value(distributions, **arguments):
    """Head counts are also advanced in batches, which so few people would never get."""
    results = [siq.simulate(**arguments, times=TIMES, runs=RUNS, seed=1)]
    if not {"backbone", "responsibility", "activity", "contacts"} & set(arguments):
        with patch.object(well_mixed, "SHORTEST_BATCH", 1.0):
            results.append(siq.simulate(**arguments, times=TIMES, runs=RUNS, seed=1))
    pairs = itertools.product(results, enumerate(distributions))
    return min(p_value(tallies(result.isel(time=i)), d) for result, (i, d) in pairs)


def ways(names):
    """Each case on its backbone, and the complete graphs also without one."""
    pairs = [(name, True) for name in names]
    return pairs + [(name, False) for name in names if nx.density(CASES[name][0]) == 1]


@pytest.mark.parametrize(("name", "on_backbone"), ways(CASES))
@pytest.mark.slow
def test_kernels_and_literal_simulator(name, on_backbone):
    distributions, arguments = (
        exact([(np.inf, P)], CASES[name]),
        setting(P, CASES[name], on_backbone),
    )
    assert worst_p_value(distributions, **arguments) > ALPHA
    runs = (literal.run(T=TIMES[-1], seed=seed, **arguments) for seed in range(6000))
    samples = [tally([list(zip(run.last, run.vaccinated, strict=True))]) for run in runs]
    assert p_value(samples, distributions[-1]) > ALPHA


@pytest.mark.parametrize("on_backbone", [False, True])
@pytest.mark.slow
def test_the_comparison_notices_a_rate_that_is_five_percent_off(on_backbone):
    wrong = setting(P.replace(lam=0.95 * P.lam), CASES["complete"], on_backbone)
    assert worst_p_value(exact([(np.inf, P)], CASES["complete"]), **wrong) < ALPHA


SMALL = {
    False: (nx.complete_graph(4), [0, 1], [0, 2], []),
    True: (nx.Graph([(0, 1), (0, 2), (0, 3), (2, 3), (3, 4)]), [0, 4], [0], [4]),
}


@pytest.mark.parametrize("on_backbone", [False, True])
@pytest.mark.parametrize(
    "options", [{"latency": 0.5}, {"immunity": 0.8}, {"latency": 0.5, "immunity": 0.8}], ids=str
)
@pytest.mark.slow
def test_latency_and_immunity(options, on_backbone):
    p, case = P.replace(**options), SMALL[on_backbone]
    assert worst_p_value(exact([(np.inf, p)], case), **setting(p, case, on_backbone)) > ALPHA


@pytest.mark.parametrize("on_backbone", [False, True])
@pytest.mark.slow
def test_changes_at_given_times(on_backbone):
    case, lockdown = SMALL[on_backbone], {"eta": 0.8, "tau": 1.0, "theta": 0.1}
    changes = {0.7: lockdown, 1.2: {"eta": 0, "sigma_n": 0.5}}
    later = P.replace(**lockdown)
    phases = [(0.7, P), (1.2, later), (np.inf, later.replace(eta=0, sigma_n=0.5))]
    assert (
        worst_p_value(exact(phases, case), **setting(P, case, on_backbone), changes=changes) > ALPHA
    )


def test_personal_responsibility_on_a_backbone():
    case, sigma = SMALL[True], [0.2, 1, 0, 0.9, 0.5]
    distributions = exact([(np.inf, P)], case, sigma)
    assert worst_p_value(distributions, **setting(P, case, True), responsibility=sigma) > ALPHA


def test_personal_responsibility_without_a_backbone():
    case, sigma = (nx.complete_graph(5), [0, 1], [0, 1], []), [0.1, 0.8, 0, 0.9, 0.5]
    distributions = exact([(np.inf, P)], case, sigma)
    assert worst_p_value(distributions, **setting(P, case, False), responsibility=sigma) > ALPHA


WEIGHTED = nx.Graph()
WEIGHTED.add_weighted_edges_from([(0, 1, 9), (0, 2, 0.3), (0, 3, 1), (2, 3, 4), (3, 4, 0.1)])
ACTIVITY, SIGMA = [0.3, 0, 5, 1, 2.5], [0.2, 0.7, 0, 0.9, 0.5]
LATER = {"theta": 0.1, "tau": 0.6, "eta": 0.4}


@pytest.mark.parametrize(
    ("graph", "options"),
    [
        (WEIGHTED, {}),
        (SMALL[True][0], {"activity": ACTIVITY}),
        (WEIGHTED, {"activity": ACTIVITY, "responsibility": SIGMA}),
        (None, {"activity": ACTIVITY}),
        (None, {"activity": [4, 0, 0.2, 0, 0], "responsibility": SIGMA}),
        (None, {"activity": [0, 0, 0.2, 3, 1]}),
    ],
)
@pytest.mark.parametrize("extensions", [{}, {"latency": 0.5, "immunity": 0.8}], ids=str)
def test_weights_and_activity(graph, options, extensions):
    p, case = P.replace(**extensions), (graph or nx.complete_graph(5), [0, 1], [0, 1], [])
    phases = [(1, p), (np.inf, p.replace(**LATER))]
    truth = exact(phases, case, options.get("responsibility"), activity=options.get("activity"))
    arguments = setting(p, case, graph is not None) | options
    assert worst_p_value(truth, **arguments, changes={1: LATER}) > ALPHA


@pytest.mark.parametrize("on_backbone", [False, True])
def test_unit_weights_and_activities_are_none(on_backbone):
    graph, *people = SMALL[on_backbone]
    nx.set_edge_attributes(ones := graph.copy(), 1, "weight")
    arguments = setting(P, (ones, *people), on_backbone) | {"activity": [1] * len(graph)}
    assert worst_p_value(exact([(np.inf, P)], SMALL[on_backbone]), **arguments) > ALPHA


# A chain within one stamp, two sources at once, and records at 0, at a change, at an output time,
# and at the period's end, which falls together with the next period's start.
RECORDS = [(0, 0, 1), (0, 1, 2), (0.25, 2, 3), (0.25, 0, 3), (0.5, 1, 0), (0.7, 2, 1), (1, 3, 0)]


def replay(p, vaccinated=(0, 3), records=RECORDS, **options):
    contacts = siq.Contacts(records, vaccinated, period=1, people=range(5))
    return {"p": p, "contacts": contacts, "start": siq.Start.nodes([0], [4]), **options}


@pytest.mark.parametrize(
    "values", [{}, {"latency": 0.5, "immunity": 0.8}, {"lam": 1, "eta": 0, "sigma_n": 0}], ids=str
)
@pytest.mark.parametrize("sigma", [None, SIGMA])
def test_replay(values, sigma):
    p, later = P.replace(**values), {"eta": 0.5, "tau": 0.6}
    first, phases = first_state((range(5), [0, 3], [0], [4])), [(1.25, p)]
    truth = replayed(first, [*phases, (np.inf, p.replace(**later))], RECORDS, 1, TIMES, sigma)
    arguments = replay(p, changes={1.25: later}, responsibility=sigma)
    assert worst_p_value(truth, **arguments) > ALPHA


def test_the_comparison_notices_a_second_step_within_a_stamp():
    truth = replayed(first_state((range(5), [0, 3], [0], [4])), [(np.inf, P)], RECORDS, 1, TIMES)
    staggered = [RECORDS[0], (1e-9, 1, 2), *RECORDS[2:]]
    assert worst_p_value(truth, **replay(P)) > ALPHA
    assert worst_p_value(truth, **replay(P, records=staggered)) < ALPHA


def test_replay_draws_its_first_cases_evenly():
    starts = [first_state((range(5), [0, 3], [j, k], [])) for j in (0, 3) for k in (1, 2, 4)]
    each = [replayed(first, [(np.inf, P)], RECORDS, 1, TIMES) for first in starts]
    truth = [sum(map(Counter, parts), Counter()) for parts in zip(*each, strict=True)]
    truth = [{state: total / len(starts) for state, total in at.items()} for at in truth]
    assert worst_p_value(truth, **replay(P) | {"start": siq.Start.cases(1, 1)}) > ALPHA


@pytest.mark.slow
def test_replaying_the_literal_process_gives_the_ordinary_simulation():
    """With nobody ill, `literal.run` lists every interaction. Each run needs a list of its own."""
    case, healthy = CASES["complete"], siq.Start(0, 0)
    arguments, T = setting(P, case, False), TIMES[-1]

    def last_state(seed):
        history = literal.run(arguments["p"], T, start=healthy, seed=seed)
        contacts = siq.Contacts(np.array(history.contacts), history.vaccinated, T, people=range(6))
        run = siq.simulate(**arguments, contacts=contacts, times=[T], seed=seed, workers=1)
        return np.ravel([run.variables[state].values for state in "SIQ"])

    with ThreadPoolExecutor(1) as pool:  # From there, `simulate` starts no thread of its own.
        shares = np.array(list(pool.map(last_state, range(3000))))
    samples = occurrences(6 * np.pad(shares, [(0, 0), (0, 4)]))
    assert p_value(samples, exact([(np.inf, P)], case)[-1]) > ALPHA


@pytest.mark.parametrize("vaccinated", [[], [0]])
def test_rollout(vaccinated):
    p = P.replace(uptake=0.3, uptake_response=1.0, immunity=0.5)
    case = nx.complete_graph(4), vaccinated, [1, 2], []
    assert worst_p_value(exact([(np.inf, p)], case), **setting(p, case, False)) > ALPHA


@pytest.mark.slow
def test_imitation():
    p = P.replace(sigma_v=2 / 3, sigma_n=0.5, concern=6.0, fatigue=1.0)
    case = nx.complete_graph(5), [0, 1, 2], [0, 3], []
    distributions = exact([(np.inf, p)], case, careful=(1, 2))
    assert worst_p_value(distributions, **setting(p, case, False)) > ALPHA


@pytest.mark.slow
def test_people_keep_their_stances_when_imitation_stops():
    p = P.replace(sigma_v=2 / 3, sigma_n=0.5, concern=6.0)
    case, stop = (nx.complete_graph(5), [0, 1, 2], [0, 3], []), {"concern": 0}
    distributions = exact([(0.6, p), (np.inf, p.replace(**stop))], case, careful=(1, 2))
    assert worst_p_value(distributions, **setting(p, case, False), changes={0.6: stop}) > ALPHA


@pytest.mark.slow
def test_batched_ticks_on_a_large_star():
    """Pools get spare seats, and ticks come in batches, only with more people than above.
    On a star the leaves are alike, which keeps the master equation small."""
    p, leaves = P.replace(v=0, beta=0.1, tau=0.1), 50
    rate = (1 + 1 / leaves) * p.lam * (1 - p.eta) * (1 - p.sigma_n)

    def moves(state):
        hub, i, q = state
        caught = rate * (leaves - i - q) * (hub == "I")
        yield from [((hub, i + 1, q), caught * (1 - p.p_q)), ((hub, i, q + 1), caught * p.p_q)]
        yield from [((hub, i - 1, q), i * p.beta), ((hub, i - 1, q + 1), i * p.tau)]
        yield (hub, i, q - 1), q * p.beta
        if hub == "S":
            yield from [(("I", i, q), rate * i * (1 - p.p_q)), (("Q", i, q), rate * i * p.p_q)]
        else:
            yield from [(("S", i, q), p.beta), (("Q", i, q), p.tau * (hub == "I"))]

    def summary(state):
        return state[1] + (state[0] == "I"), state[2] + (state[0] == "Q")

    star, start = siq.Backbone(nx.star_graph(leaves)), siq.Start.nodes(range(1, 21))
    result = siq.simulate(p, backbone=star, start=start, times=[1, 8], runs=RUNS, seed=1)
    for i, distribution in enumerate(solve(("S", 20, 0), [(np.inf, moves)], [1, 8])):
        assert p_value(unvaccinated_ill(result.isel(time=i)), distribution, summary) > ALPHA


@pytest.mark.parametrize("options", [{}, {"latency": 1, "immunity": 2}], ids=str)
def test_the_two_kernels_agree_on_a_large_complete_graph(options):
    p, complete = P.replace(n=400, **options), siq.Backbone(nx.complete_graph(400))
    arguments = {"times": [3, 10], "runs": 10_000, "start": siq.Start(0.2, 0.1)}
    arguments["changes"] = {5: {"tau": 0.6}}
    a, b = (
        siq.simulate(p, seed=1, **arguments),
        siq.simulate(p, backbone=complete, seed=2, **arguments),
    )
    for state in "IQ":
        assert stats.ttest_ind(a[state], b[state]).pvalue.min() > ALPHA
    assert stats.ks_2samp(a.prevalence[:, -1], b.prevalence[:, -1]).pvalue > ALPHA
