"""The master equation, written from the paper's wording and using none of siqlib's rates."""

import itertools
from collections import Counter, defaultdict

import networkx as nx
import numpy as np
from scipy import sparse, stats
from scipy.sparse.linalg import expm_multiply

ALPHA = 1e-4  # the chance that a correct simulator fails one comparison


def solve(first, phases, times):
    """The distribution at each time. `phases` holds (end, moves), where moves(state) yields
    (next state, rate). `first` is a state, or a distribution."""
    first = first if isinstance(first, dict) else {first: 1.0}
    states, index = list(first), {state: i for i, state in enumerate(first)}
    entries = [[] for _ in phases]
    for i, state in enumerate(states):
        for found, (_, moves) in zip(entries, phases, strict=True):
            for target, rate in moves(state):
                if rate > 0:
                    if target not in index:
                        index[target] = len(states)
                        states.append(target)
                    found += [(rate, index[target], i), (-rate, i, i)]
    probability, now, result = np.array([first.get(state, 0.0) for state in states]), 0, []
    for time in times:
        for (end, _), found in zip(phases, entries, strict=True):
            if now < min(end, time):
                rate, row, column = zip(*found, strict=True)
                generator = sparse.csr_array((rate, (row, column)), shape=(len(states),) * 2)
                probability = expm_multiply(generator * (min(end, time) - now), probability)
                now = min(end, time)
        result.append(dict(zip(states, probability, strict=True)))
    return result


def person_moves(p, graph, sigma=None, activity=None):
    """A state is one (health, vaccinated) pair per person, then each group's careful count."""

    def picks(j, k, vaccinated):
        own = [m for m in graph[j] if vaccinated[m] == vaccinated[j]] or list(graph[j])
        weight = {m: graph[j][m].get("weight", 1) for m in graph[j]}
        chance = p.theta * (k in own) / sum(weight[m] for m in own)
        chance += (1 - p.theta) / sum(weight.values())
        return chance * weight[k] * (1 if activity is None else activity[j])

    def moves(state):
        people, careful = state
        health, vaccinated = zip(*people, strict=True)
        size = Counter(vaccinated)
        prevalence = sum(h in "IQ" for h in health) / len(health)

        def responsibility(k):
            if careful:
                return careful[vaccinated[k]] / size[vaccinated[k]]
            return sigma[k] if sigma else p.sigma_v if vaccinated[k] else p.sigma_n

        for j, (h, v) in enumerate(people):
            severe, recovered = p.p_q * (1 - p.gamma_q * v), "R" if p.immunity else "S"
            if h == "S":
                contact = sum(
                    (picks(j, k, vaccinated) + picks(k, j, vaccinated)) * (1 - responsibility(k))
                    for k in graph[j]
                    if health[k] == "I"
                )
                rate = contact * p.lam * (1 - p.eta) * (1 - p.gamma_t * v)
                ways = {"E": rate} if p.latency else {"I": rate * (1 - severe), "Q": rate * severe}
            elif h == "E":
                ways = {"I": (1 - severe) / p.latency, "Q": severe / p.latency}
            elif h == "R":
                ways = {"S": 1 / p.immunity}
            else:
                ways = {recovered: p.beta, "Q": p.tau * (h == "I")}
            ways = {(new, v): rate for new, rate in ways.items()}
            if h == "S" and not v:
                ways["S", True] = p.uptake + p.uptake_response * prevalence
            for new, rate in ways.items():
                yield ((*people[:j], new, *people[j + 1 :]), careful), rate
        for v, count in enumerate(careful):
            pairs = count * (size[v] - count) / size[v]
            for change, rate in ((1, p.concern * prevalence), (-1, p.fatigue)):
                yield (people, (*careful[:v], count + change, *careful[v + 1 :])), pairs * rate

    return moves


def replayed(first, phases, records, period, times, sigma=None):
    """The distribution at each time, with a jump at each time stamp. `phases` holds (end, p)."""
    nobody, stamps = nx.empty_graph(len(first[0])), defaultdict(list)
    for cycle, (time, j, k) in itertools.product(range(int(times[-1] / period) + 1), records):
        stamps[cycle * period + time] += [(j, k), (k, j)]
    now, distribution, result = 0, {first: 1.0}, []
    stops = {*stamps, *times, *(end for end, _ in phases)}
    for stop in sorted(stop for stop in stops if stop <= times[-1]):
        before, since = (next(p for end, p in phases if t < end) for t in (now, stop))
        if stop > now:
            (distribution,) = solve(
                distribution, [(np.inf, person_moves(before, nobody))], [stop - now]
            )
        after, now = defaultdict(float), stop
        for state, probability in distribution.items():
            for new, chance in _jumps(state, since, stamps.get(stop, []), sigma):
                after[new] += probability * chance
        distribution = after
        result += [distribution] * (stop in times)
    return result


def _jumps(state, p, pairs, sigma):
    """All the records of a stamp see the state from before it."""
    people, fates = state[0], []
    sigma = sigma or [p.sigma_v if v else p.sigma_n for _, v in people]
    for j, (h, v) in enumerate(people):
        caught, severe = p.lam * (1 - p.eta) * (1 - p.gamma_t * v), p.p_q * (1 - p.gamma_q * v)
        sources = [k for own, k in pairs if own == j and h == "S" and people[k][0] == "I"]
        spared = np.prod([1 - caught * (1 - sigma[k]) for k in sources])
        ways = {"E": 1} if p.latency else {"I": 1 - severe, "Q": severe}
        chances = [(h, spared), *((new, (1 - spared) * share) for new, share in ways.items())]
        fates.append([((new, v), chance) for new, chance in chances if chance > 0])
    for outcome in itertools.product(*fates):
        new, chances = zip(*outcome, strict=True)
        yield (new, state[1]), np.prod(chances)


def counting(moves, flow, most):
    """Moves between (state, the flow's count in each group), where counts stop at `most`."""
    arrows = {"infections": "SE SI SQ", "severe_cases": "SQ EQ", "positive_tests": "IQ"}[flow]

    def counted(pair):
        state, counts = pair
        for new, rate in moves(state):
            changed = zip(state[0], new[0], strict=True)
            groups = [v for (a, v), (b, _) in changed if a + b in arrows.split()]
            after = (
                min(c + (v in groups), most) for c, v in zip(counts, (True, False), strict=True)
            )
            yield (new, tuple(after)), rate

    return counted


def tally(state):
    """Head counts over (S, I, Q, E, R) × (vaccinated, unvaccinated)."""
    return tuple(state[0].count((h, v)) for h in "SIQER" for v in (True, False))


def tallies(result):
    """How many runs of a result have each `tally`, at one time."""
    shares = [result[h].values if h in result else 0 * result.S.values for h in "SIQER"]
    return occurrences(np.hstack(shares) * result.n)


def unvaccinated_ill(result):
    """How many runs have each number of the unvaccinated in I and in Q, at one time."""
    return occurrences(np.transpose([result.I.values[:, 1], result.Q.values[:, 1]]) * result.n)


def occurrences(rows):
    """How often each row of whole numbers occurs."""
    rows = np.rint(rows).astype(int)
    codes = np.ravel_multi_index(rows.T, rows.max(axis=0) + 1)
    _, first, counts = np.unique(codes, return_index=True, return_counts=True)
    return Counter(dict(zip(map(tuple, rows[first].tolist()), counts.tolist(), strict=True)))


def p_value(samples, distribution, summary=tally):
    """Pearson's test of the whole distribution, with rare outcomes pooled. `samples` is a list
    or a Counter."""
    seen, expected = Counter(samples), defaultdict(float)
    total = seen.total()
    for state, probability in distribution.items():
        expected[summary(state)] += probability * total
    if any(expected.get(outcome, 0) <= 0 for outcome in seen):
        return 0.0
    common = [outcome for outcome, count in expected.items() if count >= 20]
    cells = np.array([(seen[outcome], expected[outcome]) for outcome in common])
    rest = total - cells.sum(axis=0)
    if rest[1] >= 5:
        cells = np.vstack([cells, rest])
    else:
        cells[-1] += rest
    return stats.chisquare(*cells.T).pvalue
