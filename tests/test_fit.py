"""Fitting reported cases. benchmarks/fitting.py has the coverage at full size."""

import datetime
import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from oracle import ALPHA
from scipy import stats

import siqlib as siq
from siqlib._analysis.fitting import likelihood, reports
from siqlib._io import periods
from siqlib._scenario.scenario import Scenario
from siqlib.model import GROUPS

TRUTH = siq.COVID.replace(n=10**6, v=0.7, eta=0.2)
GUESS, FREE = TRUTH.replace(eta=0, gamma_t=0.3), ["eta", "gamma_t"]
START, EDGES = siq.Start.cases(300, 300), np.arange(0, 85, 7)
ONTARIO = Path(__file__).parents[2] / "shared" / "cases" / "ontario_cases_by_vac_status.csv"
pytestmark = pytest.mark.filterwarnings("error")


def entries(function, p=TRUTH, edges=EDGES, start=START, **options):
    result = function(p, times=edges, start=start, flows=True, seed=1, **options)
    return p.n * (result.severe_cases + result.positive_tests).diff("time").values


def frame(counts, edges=EDGES):
    return pd.DataFrame(counts, edges[:-1], list(GROUPS))


@pytest.fixture(scope="module")
def cases():
    return frame(entries(siq.simulate)[0].round())


@pytest.fixture(scope="module")
def dated(cases):
    return cases.set_axis(pd.date_range("2021-08-09", periods=12, freq="7D", name="date"))


@pytest.mark.parametrize(
    ("options", "changes"),
    [({}, {10: {"tau": 0.1}}), ({"latency": 2, "immunity": 9, "uptake": 0.01}, {})]
    + [({"concern": 30, "fatigue": 0.02}, {}), ({"latency": 1e-4}, {})],
    ids=str,
)
@pytest.mark.slow
def test_the_covariance_is_that_of_exact_runs(options, changes):
    """Whitened by it, the runs' covariance is the identity, to within its sampling error."""
    p, edges, runs = TRUTH.replace(n=10**5, **options), EDGES[:4], 3000
    scenario = Scenario.checked(p, start=START, changes=changes, flows=True)
    lower = np.linalg.cholesky(reports.covariance(scenario, edges.astype(float)))
    counts = entries(siq.simulate, p, edges, changes=changes, runs=runs).reshape(runs, -1)
    white = np.cov(np.linalg.solve(lower, counts.T))
    z = (white - np.eye(6)) / np.sqrt((1 + np.eye(6)) / runs)
    assert abs(z).max() < stats.norm.isf(ALPHA / 2 / 21)


def test_the_ode_itself_is_recovered_and_the_result_is_ready_for_use():
    changes = {21.0: {"eta": 0.4}, 50.0: {"tau": 0.08}}
    cases = frame(0.5 * entries(siq.mean_field, changes=changes))
    asked = {21: ["eta"], 50: {"tau": 0.08}}
    f = siq.fit(GUESS, cases, free=FREE, changes=asked, reporting=0.5, seed=1)
    expected = {"eta": 0.2, "gamma_t": 0.65, "eta@21": 0.4, "infectious_vaccinated": 3 / 7000}
    expected |= {"infectious_unvaccinated": 0.001, "noise": 0}
    assert f.estimates.estimate.to_dict() == pytest.approx(expected, rel=1e-4)
    assert list(f.estimates) == ["estimate", "low", "high"]
    assert (f.start, f.converged, f.on_bound, f.undetermined) == (START, True, ["noise"], [])
    pd.testing.assert_frame_equal(f.expected, cases, rtol=1e-4)
    again = entries(siq.mean_field, f.params, start=f.start, changes=f.changes)
    np.testing.assert_allclose(0.5 * again, f.expected, rtol=1e-4)
    assert siq.compare(f.params, {"as is": f.changes}, T=60, runs=2, start=f.start).I.any()


@pytest.mark.slow
@pytest.mark.parametrize("noise", [0, 0.1])
def test_the_intervals_hold_the_truth_and_are_not_too_wide(noise):
    """A likelihood without the epidemic's own chance holds η in 63%, and would fail here."""
    counts, rng = entries(siq.simulate, runs=30).round(), np.random.default_rng(1)
    counts = rng.poisson(counts * rng.gamma(100, 0.01, counts.shape)) if noise else counts
    found = [siq.fit(GUESS, frame(c), free=FREE, seed=1).estimates.loc[FREE] for c in counts]
    estimate, low, high = np.transpose(found, (2, 0, 1))
    held = ((low <= [0.2, 0.65]) & (high >= [0.2, 0.65])).sum(axis=0)
    assert stats.binom.cdf(held.min(), 30, 0.95) > ALPHA
    largest_spread = estimate.std(axis=0, ddof=1) * (29 / stats.chi2.ppf(ALPHA, 29)) ** 0.5
    assert ((high - low).mean(axis=0) < 1.15 * 2 * 1.96 * largest_spread).all()  # t, not normal


@pytest.mark.slow
def test_the_intervals_hold_the_truth_with_a_few_cases_a_day():
    """Correlated deviances hold it in about half, and would fail here."""
    days, runs = np.arange(85), 20
    counts = entries(siq.simulate, edges=days, start=siq.Start.cases(20, 20), runs=runs).round()
    found = [siq.fit(GUESS, frame(c, days), free=FREE, seed=1).estimates.loc[FREE] for c in counts]
    _, low, high = np.transpose(found, (2, 0, 1))
    held = ((low <= [0.2, 0.65]) & (high >= [0.2, 0.65])).sum(axis=0)
    assert stats.binom.cdf(held.min(), runs, 0.95) > ALPHA


def test_a_start_too_small_for_the_approximation_is_warned_of():
    cases = frame(entries(siq.mean_field, start=siq.Start.cases(5, 5)))
    with pytest.warns(UserWarning, match="Fewer than 20 people are infectious at first"):
        siq.fit(GUESS, cases, free=FREE, seed=1)


def test_parameters_that_only_appear_as_a_product_are_named_and_left_open(cases):
    with pytest.warns(UserWarning, match="cannot tell lam and eta apart"):
        f = siq.fit(GUESS, cases, free=["lam", "eta", "gamma_t"], seed=1)
    lam, eta, gamma_t = (f.estimates.iloc[i, 1:].tolist() for i in range(3))
    assert lam == pytest.approx([0.288, 1], abs=0.02) and eta == pytest.approx([0, 0.712], abs=0.02)
    assert np.ptp(gamma_t) < 0.1 and str(f).count("not determined") == 2


def test_a_parameter_without_any_effect_is_left_open(cases):
    with pytest.warns(UserWarning, match="say little about gamma_q"):
        f = siq.fit(TRUTH.replace(p_q=0), cases, free=["eta", "gamma_q"], seed=1)
    assert f.estimates.loc["gamma_q", ["low", "high"]].tolist() == [0, 1]


def test_an_estimate_on_a_bound_is_marked(cases):
    f = siq.fit(TRUTH.replace(lam=0.28), cases, free=["eta"], seed=1)  # λ (1 - η) is 0.288
    assert "eta" in f.on_bound and f.estimates.low["eta"] == pytest.approx(0, abs=1e-9)
    assert "on a bound" in next(line for line in str(f).splitlines() if line.startswith("eta"))


def test_a_fit_that_did_not_converge_says_so(cases, monkeypatch):
    real = likelihood.optimize

    def stopped(*given, **options):
        return real.least_squares(*given, **options | {"max_nfev": 1})

    monkeypatch.setattr(
        likelihood, "optimize", SimpleNamespace(**vars(real) | {"least_squares": stopped})
    )
    with pytest.warns(UserWarning) as warned:
        f = siq.fit(GUESS, cases, free=FREE, seed=1)
    assert not f.converged and "did not converge" in str(warned[0].message) in str(f)


def test_a_period_without_an_observation_is_left_out(dated):
    blank = dated.copy()
    blank.iloc[[3, 7]] = np.nan
    a, b = (siq.fit(GUESS, c, free=FREE, seed=1) for c in (blank, blank.dropna()[::-1]))
    pd.testing.assert_frame_equal(a.estimates, b.estimates)
    assert a.residuals.count().sum() == 20 and b.expected.index.equals(dated.index)
    assert abs(a.expected / dated - 1).iloc[[3, 7]].max(axis=None) < 0.5


def test_days_and_weeks_agree():
    days = frame(entries(siq.mean_field, edges=np.arange(43)), np.arange(43))
    weeks = days.groupby(days.index // 7 * 7).sum()
    a, b = (siq.fit(GUESS, c, free=FREE, seed=1).estimates.loc[FREE] for c in (days, weeks))
    np.testing.assert_allclose(a, b, atol=0.01)


def test_one_group(cases):
    p = TRUTH.replace(v=0, eta=0.6)
    counts = frame(entries(siq.mean_field, p, start=siq.Start.cases(0, 500)))
    f = siq.fit(p.replace(eta=0), counts, free="eta", seed=1)
    assert f.params.eta == pytest.approx(0.6, rel=1e-4) and f.start == siq.Start.cases(0, 500)


@pytest.mark.parametrize("when", ["2021-08-30", datetime.date(2021, 8, 30), "21"])
def test_a_saved_fit_opens_whole(dated, when, tmp_path):
    f = siq.fit(TRUTH, dated.drop(dated.index[5]), changes={when: "eta"}, seed=1)
    f.save(tmp_path / "new" / "fit.json")
    opened = siq.load_fit(tmp_path / "new" / "fit.json")
    assert str(opened) == str(f) and f.estimates.index[0] == "eta@21"
    for name, value in vars(f).items():
        if isinstance(value, pd.DataFrame):
            pd.testing.assert_frame_equal(getattr(opened, name), value, check_freq=False)
        else:
            assert getattr(opened, name) == value


def test_stored_damaged_and_newer_fits(tmp_path):
    stored = Path(__file__).parent / "stored" / "2" / "fit.json"
    assert siq.load_fit(stored).changes[21].keys() == {"eta"}
    record = json.loads(stored.read_text("utf-8"))
    for change, message in [({"format_version": 99}, "Upgrade"), ({"start": None}, "damaged")]:
        (tmp_path / "fit.json").write_text(json.dumps(record | change))
        with pytest.raises(ValueError, match=message):
            siq.load_fit(tmp_path / "fit.json")


@pytest.mark.parametrize(
    ("edit", "options", "message"),
    [
        (lambda c: c * 1e4, {}, "only 700,000 such people"),
        (lambda c: c * 0, {}, "only zeros"),
        (lambda c: c[:2], {}, "4 observations: fewer than the 5 unknowns"),
        (lambda c: -c, {}, "negative"),
        (lambda c: c.iloc[[0, 1, 1, 2]], {}, "7 twice"),
        (lambda c: c.rename(str), {}, "indexed by dates"),
        (lambda c: c.iloc[:, :1], {}, "needs the columns"),
        (lambda c: c.astype(object).replace(c.iloc[0, 0], "<5"), {}, "must hold numbers"),
        (lambda c: c.set_axis([*range(11), 5000]), {}, "to 1,000 periods"),
        (lambda c: c.values, {}, "must be a DataFrame"),
        (pd.DataFrame, {"free": ["etta"]}, "Did you mean 'eta'"),
        (pd.DataFrame, {"free": ["eta", "eta"]}, "twice"),
        (pd.DataFrame, {"free": ["n"]}, "cannot have n"),
        (pd.DataFrame, {"free": ["uptake", "concern"]}, "imitation"),
        (pd.DataFrame, {"changes": {84: ["eta"]}}, "before day 84"),
        (pd.DataFrame, {"changes": {"2021-08-30": ["eta"]}}, "have day numbers"),
        (pd.DataFrame, {"changes": {7: ["v"]}}, "free uptake"),
        (pd.DataFrame, {"reporting": 0}, "reporting must be"),
    ],
)
def test_errors_come_before_any_fitting(cases, edit, options, message, monkeypatch):
    monkeypatch.delattr(reports, "mean")
    with pytest.raises((TypeError, ValueError), match=message):
        siq.fit(GUESS, edit(cases), **{"free": FREE, **options})


@pytest.mark.parametrize(
    ("given", "edges"),
    [
        ([0, 7, 21], [0, 7, 14, 21, 28]),
        ([1, 2, 3, 4, 11, 18, 25, 39], [0, 1, 2, 3, 10, 17, 24, 31, 38, 45]),
        ([0, 3, 7, 10], [0, 3, 7, 10, 13]),
        (pd.to_datetime(["2021-01-01", "2021-02-01", "2021-04-01"]), [0, 31, 59, 90, 120]),
        (pd.date_range("2021-03-27", periods=3, tz="Europe/Paris"), [0, 1, 2, 3]),
    ],
)
def test_periods(given, edges):
    assert periods.edges(periods.settled(pd.DataFrame({"x": 1}, given))).tolist() == edges


@pytest.mark.slow
@pytest.mark.skipif(not ONTARIO.exists(), reason="Ontario's cases are absent")
def test_ontario():
    columns = {"vaccinated": "covid19_cases_full_vac", "unvaccinated": "covid19_cases_unvac"}
    with pytest.warns(UserWarning):
        weeks = siq.read_cases(ONTARIO, **columns).loc[:"2021-11-28"].resample("7D").sum()
    p = siq.COVID.replace(n=13_900_000, v=0.7, uptake=0.0031)
    f = siq.fit(p, weeks, free=FREE, changes={21: ["eta"], 77: ["eta"]}, seed=1)
    assert np.median(abs(f.expected / weeks - 1)) <= 0.15
    separately = pd.Series({"eta": 0.22, "eta@21": 0.40, "eta@77": 0.25, "gamma_t": 0.60})
    assert separately.between(*f.estimates.loc[separately.index].values.T[1:]).all()
