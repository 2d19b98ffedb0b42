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
def _runs(first, first_size, phases, times, runs, rng):
    out, rates, n = np.empty((runs, len(times), 9, 2)), np.zeros(17), first_size.sum()
    for run in range(runs):
        x, size, t, done = first.copy(), first_size.copy(), 0.0, 0
        for phase in phases:
            end, lam, eta, gamma_t, p_q, gamma_q, theta, tau, beta, L, D = phase[:11]
            concern, fatigue, uptake, response = phase[11:]
            while done < len(times):
                total, ill = 0.0, (x[I, 0] + x[I, 1] + x[Q, 0] + x[Q, 1]) / n
                out_v, out_n = 1 - x[CAREFUL, 0] / first_size[0], 1 - x[CAREFUL, 1] / first_size[1]
                out_v, out_n = out_v * x[I, 0], out_n * x[I, 1]
                for g in range(2):
                    met = theta * (out_n if g else out_v) / (size[g] - 1)
                    met += (1 - theta) * (out_v + out_n) / (n - 1)
                    pairs = x[CAREFUL, g] * (1 - x[CAREFUL, g] / size[g])
                    caught = 2 * met * lam * (1 - eta) * (1 if g else 1 - gamma_t) * x[S, g]
                    onset, waning = x[E, g] / L if L else 0.0, x[R, g] / D if D else 0.0
                    each = caught, onset, tau * x[I, g], beta * x[I, g], beta * x[Q, g], waning
                    for k, rate in enumerate(each + (concern * ill * pairs, fatigue * pairs)):
                        total += rate
                        rates[8 * g + k] = total
                rates[16] = total = total + (uptake + response * ill) * x[S, 1]
                t += rng.standard_exponential() / total
                while done < len(times) and times[done] < min(t, end):
                    out[run, done] = x
                    done += 1
                if t > end or done == len(times):
                    t = end
                    break
                dart, event = rng.random() * total, 0
                for rate in rates:
                    event += rate <= dart
                if event == 16:
                    x[S, 0], size[0] = x[S, 0] + 1, size[0] + 1
                    x[S, 1], size[1] = x[S, 1] - 1, size[1] - 1
                    continue
                g, k = divmod(event, 8)
                if k >= 6:
                    x[CAREFUL, g] += 1 if k == 6 else -1
                    continue
                well = R if D else S
                old, new = (S, E, I, I, Q, R)[k], (E, I, Q, well, well, S)[k]
                if k == (1 if L else 0):
                    new = Q if rng.random() < p_q * (1 if g else 1 - gamma_q) else I
                x[old, g] -= 1
                x[new, g] += 1
                x[INFECTIONS, g] += k == 0
                x[TESTS if old == I else SEVERE, g] += new == Q
    return out
