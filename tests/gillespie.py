"""Gillespie's direct method on head counts, from the paper's wording and with none of siqlib."""

import numba
import numpy as np

S, I, Q, E, R, CAREFUL, INFECTIONS, SEVERE, TESTS = range(9)
NAMES = "S", "I", "Q", "E", "R", "careful", "infections", "severe_cases", "positive_tests"
_USED = "lam eta gamma_t p_q gamma_q theta tau beta latency immunity concern fatigue"
_USED += " uptake uptake_response"


def simulate(phases, start, times, runs, seed):
    """Counts over (run, time, NAMES, group). `phases` holds (end, parameters)."""
    p = phases[0][1]
    size, x = np.array([round(p.n * p.v), p.n - round(p.n * p.v)]), np.zeros((9, 2))
    x[I], x[Q] = np.round(start.infectious * size), np.round(start.quarantined * size)
    x[S], x[CAREFUL] = size - x[I] - x[Q], size * [p.sigma_v, p.sigma_n]
    x[CAREFUL] = x[CAREFUL].round() if p.concern else x[CAREFUL]
    values = np.array([[end, *(getattr(q, name) for name in _USED.split())] for end, q in phases])
    return _runs(x, size, values, np.array(times, float), runs, np.random.default_rng(seed))


@numba.njit(error_model="numpy", cache=True)
def _runs(first, sizes, phases, times, runs, rng):
    out, rates, n = np.empty((runs, len(times), 9, 2)), np.zeros(17), sizes.sum()
    for run in range(runs):
        x, t, done = first.copy(), 0.0, 0
        per_member, per_other = 1 / sizes, 1 / (sizes - 1)
        careful, size = x[CAREFUL] / sizes, sizes.copy()
        for phase in phases:
            end, lam, eta, gamma_t, p_q, gamma_q, theta, tau, beta, L, D = phase[:11]
            concern, fatigue, uptake, response = phase[11:]
            onset, waning = 1 / L if L else 0.0, 1 / D if D else 0.0
            per_person, anyone = 1 / n, (1 - theta) / (n - 1)
            while done < len(times):
                total, ill = 0.0, (x[I, 0] + x[I, 1] + x[Q, 0] + x[Q, 1]) * per_person
                out_v, out_n = (1 - careful[0]) * x[I, 0], (1 - careful[1]) * x[I, 1]
                for g in range(2):
                    met = theta * per_other[g] * (out_n if g else out_v) + anyone * (out_v + out_n)
                    pairs = x[CAREFUL, g] * (1 - careful[g])
                    caught = 2 * met * lam * (1 - eta) * (1 if g else 1 - gamma_t) * x[S, g]
                    rates[8 * g] = total = total + caught
                    rates[8 * g + 1] = total = total + onset * x[E, g]
                    rates[8 * g + 2] = total = total + tau * x[I, g]
                    rates[8 * g + 3] = total = total + beta * x[I, g]
                    rates[8 * g + 4] = total = total + beta * x[Q, g]
                    rates[8 * g + 5] = total = total + waning * x[R, g]
                    rates[8 * g + 6] = total = total + concern * ill * pairs
                    rates[8 * g + 7] = total = total + fatigue * pairs
                rates[16] = total = total + (uptake + response * ill) * x[S, 1]
                t += rng.standard_exponential() / total
                while done < len(times) and times[done] < min(t, end):
                    out[run, done] = x
                    done += 1
                if t > end or done == len(times):
                    t = end
                    break
                dart, event = rng.random() * total, 0
                for m in range(16):
                    event += rates[m] <= dart
                g, k = event >> 3, event & 7
                if event == 16:
                    for g, change in ((0, 1), (1, -1)):
                        x[S, g] += change
                        size[g] += change
                        per_other[g] = 1 / (size[g] - 1)
                elif k >= 6:
                    x[CAREFUL, g] += 1 if k == 6 else -1
                    careful[g] = x[CAREFUL, g] * per_member[g]
                else:
                    well = R if D else S
                    old, new = (S, E, I, I, Q, R)[k], (E, I, Q, well, well, S)[k]
                    if k == (1 if L else 0):
                        new = Q if rng.random() < p_q * (1 if g else 1 - gamma_q) else I
                    x[old, g] -= 1
                    x[new, g] += 1
                    x[INFECTIONS, g] += k == 0
                    x[TESTS if old == I else SEVERE, g] += new == Q
    return out
