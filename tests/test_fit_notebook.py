"""From a file of cases to estimates and policies, with one command."""

import json
import re
import shlex
from pathlib import Path

import forked
import nbformat
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import siqlib as siq
from siqlib import notebook
from siqlib._cli import main
from siqlib._notebooks import collection

ROOT = Path(__file__).parents[1]
ONTARIO = ROOT.parent / "shared" / "cases" / "ontario_cases_by_vac_status.csv"
NEW_YORK = ONTARIO.with_name("nyc_weekly_breakthrough.csv")
NOTEBOOK = collection.NOTEBOOKS / "25_fit_your_cases.ipynb"
DAYS = pd.date_range("2021-08-02", periods=31, name="date")
DAILY = pd.DataFrame({"vaccinated": np.arange(31) % 5, "unvaccinated": np.arange(31) % 9}, DAYS)


pytestmark = pytest.mark.usefixtures("warm_notebooks")


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    DAILY.to_csv("daily.csv")
    DAILY[::7].to_csv("weekly.csv")


def commands(text, fence):
    blocks = re.findall(rf"(?ms)^```{fence}\n(.*?)^```", text)
    lines = "".join(blocks).replace("\\\n", " ").splitlines()
    return [shlex.split(line)[1:] for line in lines if line.startswith("siqlib ")]


def reported(path):
    outputs = [o for cell in nbformat.read(path, 4).cells for o in cell.get("outputs", [])]
    return {k: v for o in outputs for k, v in o.get("metadata", {}).get("siqlib", {}).items()}


def test_a_range_is_summed_to_whole_weeks():
    settings = {"file": "daily.csv", "first": "2021-08-04", "last": "2021-08-27", "sum_days": "7"}
    expected = DAILY["2021-08-04":"2021-08-24"].resample("7D").sum()
    weeks = notebook.read_cases(settings)
    assert weeks.index.tolist() == expected.index.tolist()
    assert weeks.values.tolist() == expected.values.tolist()
    assert len(notebook.read_cases(settings | {"last": "2021-08-24"})) == 3


def test_a_week_with_a_missing_day_is_missing():
    DAILY.drop(DAYS[9]).to_csv("gap.csv")
    with pytest.warns(UserWarning, match="no observation"):
        weeks = notebook.read_cases({"file": "gap.csv", "sum_days": 7})
    assert weeks.vaccinated.isna().tolist() == [False, True, False, False]


def test_weekly_rows_stay_as_they_are():
    weeks = notebook.read_cases({"file": "weekly.csv", "sum_days": 7})
    pd.testing.assert_frame_equal(weeks, siq.read_cases("weekly.csv"))


def test_an_earlier_notebooks_own_weeks_are_no_option():
    assert notebook.read_cases({"file": "", "weeks": DAYS}) is None


def test_a_range_of_day_numbers():
    DAILY.reset_index(drop=True).rename_axis("day").to_csv("days.csv")
    cases = notebook.read_cases({"file": "days.csv", "first": 0, "last": "9"})
    assert cases.index.tolist() == list(range(10))


@pytest.mark.parametrize("vaccinated", ["2, 3", "[2,3]", '["2", "3"]', [2, 3]])
def test_a_long_workbook(vaccinated):
    wide = DAILY.set_axis(["2", "none, ever"], axis=1).assign(**{"3": 1})
    long = wide.reset_index().melt("date", var_name="doses", value_name="ill").assign(other=7)
    long.to_excel("long.xlsx", index=False)
    groups = {"vaccinated": vaccinated, "unvaccinated": '["none, ever"]'}
    cases = notebook.read_cases({"file": "long.xlsx", "status": "doses", "count": "ill"} | groups)
    assert cases.values.tolist() == (DAILY.values + np.array([1, 0])).tolist()


@pytest.mark.parametrize(("dayfirst", "date"), [("true", "2021-02-01"), (False, "2021-01-02")])
def test_the_spelling_of_dates_and_numbers(dayfirst, date):
    text = "día;vaccinated;unvaccinated\n01/02/2021;1,500;2\n02/02/2021;1;2\n"
    Path("es.csv").write_text(text, "cp850")
    options = {"dayfirst": dayfirst, "decimal": ",", "encoding": "cp850", "date": "día"}
    cases = notebook.read_cases({"file": "es.csv"} | options)
    assert (cases.index[0], cases.iloc[0, 0]) == (pd.Timestamp(date), 1.5)


@pytest.mark.parametrize(
    "changes",
    [
        "{7: [eta, tau], 2021-08-16: eta, 20: {tau: 1e-1}}",
        "{7:[eta,tau],2021-08-16:[eta],20:{tau:0.1}}",
        '{"7": ["eta", "tau"], "2021-08-16": ["eta"], "20": {"tau": 0.1}}',
        {7: ["eta", "tau"], DAYS[14].date(): ["eta"], 20: {"tau": 0.1}},
    ],
)
def test_changes_by_day_and_by_date(changes):
    found = notebook.read_unknowns({"free": "eta, theta", "changes": changes}, DAILY)
    assert found == (["eta", "theta"], {7: ["eta", "tau"], 14: ["eta"], "20": {"tau": 0.1}})


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("25 -p file nowhere.csv", "nowhere.csv"),
        ("25 -p first 2021-08-09", "first needs a file"),
        ("25 -p sum_days 7", "sum_days needs a file"),
        ("25 -p file daily.csv -p vaccinated vacinated", "Did you mean 'vaccinated'"),
        ("25 -p file daily.csv -p first 09/08/2021", "a date such as"),
        ("25 -p file daily.csv -p first 2022-01-01", "runs from 2021-08-02 to 2021-09-01"),
        ("25 -p file daily.csv -p sum_days -7", "sum_days must be"),
        ("25 -p file daily.csv -p sum_days 30", "cover only 31 days"),
        ("25 -p file weekly.csv -p sum_days 10", "split the row for 2021-08-09"),
        ("25 -p dates end", "dates needs a file"),
        ("25 -p file daily.csv -p gaps none", "gaps must be"),
        ("25 -p file daily.csv -p where {age:all}", "a space after each colon"),
        ("25 -p file daily.csv -p dayfirst maybe", "dayfirst must be"),
        ("25 -p file daily.csv -p free eta,gama_t", "Did you mean 'gamma_t'"),
        ("25 -p file daily.csv -p changes {2022-01-01:[eta]}", "within the cases"),
        ("25 -p file daily.csv -p changes {7:[eta],2021-08-09:[eta]}", "estimated twice"),
        ("25 -p policies {a:{},b:{5:{tua:1}}}", "Policy 'b': Unknown parameter"),
        ("27 -p assume {tau:[0.1,0.02]}", "from low to high"),
        ("27 -p assume {eta:[0,0.5]}", "both free and in assume"),
        ("27 -p file daily.csv -p severe_vaccinated vaccinated", "Set both"),
        (
            "27 -p file daily.csv -p severe_vaccinated unvaccinated "
            "-p severe_unvaccinated vaccinated",
            "above the",
        ),
        ("24 -p fit nowhere.json", "nowhere.json"),
        ("24 -p fit daily.csv", "not written by siqlib"),
        ("24 -p fit daily.csv -p tau 0.1", "tau cannot be set too"),
        ("24 -p fit daily.csv -p eta 0", "eta cannot be set too"),
    ],
)
def test_bad_requests_are_refused_before_anything_starts(words, message, capsys):
    assert main(["run", *words.split()]) == 2
    assert message in capsys.readouterr().err
    assert not Path("output").exists()


def ode_cases(p, changes, periods):
    plan = {"start": siq.Start.cases(400, 400), "changes": changes, "flows": True}
    ode = siq.mean_field(p, times=7 * np.arange(periods + 1), **plan)
    counts = p.n * (ode.severe_cases + ode.positive_tests).diff("time").values
    return pd.DataFrame(
        counts.round(), pd.date_range(DAYS[0], periods=periods, freq="7D"), [*DAILY]
    )


@pytest.mark.slow
def test_policies_go_on_from_the_end_of_the_fit():
    p, past = siq.COVID.replace(n=10**6, eta=0.1), {21: {"eta": 0.5}, 42: {"beta": 0.12}}
    changes = {21: ["eta"], 42: {"beta": 0.12}}
    fit = siq.fit(p, ode_cases(p, past, 6), free=["eta"], changes=changes, seed=1)
    policies = {"as is": {}, "lift": {0: {"eta": 0}, 10: {"tau": 0.2}}}
    result = notebook.compare_after(fit, policies, 20, runs=100, seed=1)

    assert result.time[[0, -1]].values.tolist() == [0, 20]
    xr.testing.assert_equal(*(result.isel(time=0, policy=i, drop=True) for i in range(2)))
    lifted = past | {42: {"beta": 0.12, "eta": 0}, 52: {"tau": 0.2}}
    for name, schedule in {"as is": past, "lift": lifted}.items():
        plan = {"start": siq.Start.cases(400, 400), "changes": schedule, "flows": True}
        expected = siq.mean_field(p, times=[42, 62], **plan).infections.diff("time")[0]
        z = notebook.z_score(result.infections.sel(policy=name)[:, -1], expected.values)
        assert abs(z).max() < notebook.noise_limit(4, 99)


@pytest.mark.slow
def test_held_out_weeks_do_not_reach_the_second_fit(tmp_path):
    """Level cases are cut in the last two weeks, which nothing before them foretells."""
    p = siq.COVID.replace(n=10**6, v=0.7, eta=0.4)
    cases = ode_cases(p, {56: {"eta": 0.9}}, 10)
    cases.rename_axis("date").to_excel("cases.xlsx")
    words = "-p file cases.xlsx -p changes {56:[eta]} -p held_out 2 -p runs 20"
    printed = forked.run(tmp_path, forked.with_values, NOTEBOOK, words.split()).out

    def median_error(guess):
        return pytest.approx(np.median(abs(guess / cases.values[-2:] - 1)), rel=0.02)

    errors = dict(re.findall(r"hold-out error, ([\w ]+?) += (\S+)", printed))
    assert float(errors["model"]) == median_error(ode_cases(p, {}, 10).values[-2:])
    assert float(errors["last count"]) == median_error(cases.values[-3])


@pytest.mark.slow
def test_the_commands_in_the_manual():
    for words in commands((ROOT / "docs" / "headless.md").read_text("utf-8"), "sh"):
        assert main(words) == 0

    cases = siq.read_cases("results/example_cases.csv")[:"2021-11-28"]
    p = siq.COVID.replace(n=10**6, v=0.7)
    expected = siq.fit(p, cases, free=["eta", "gamma_t"], changes={42: ["eta"]}, seed=1)
    estimates = pd.read_csv("mine/fit.csv", index_col="parameter")
    assert estimates[[*expected.estimates]].values == pytest.approx(expected.estimates.values, 1e-3)
    curves = pd.read_csv("mine/fit_cases.csv").query("group == 'unvaccinated'")
    assert curves.cases.tolist() == cases.unvaccinated.tolist()
    assert curves.expected.between(curves.low, curves.high).all()
    assert Path("mine/fit.png").read_bytes().startswith(b"\x89PNG")
    saved = xr.load_dataset("mine/policies.nc")
    assert saved.attrs["gamma_t"] == pytest.approx(expected.params.gamma_t, 1e-3)
    assert json.loads(saved.attrs["policies"])["lift"]["7.0"] == {"eta": 0}
    assert saved.attrs["fitted_days"] == 84


@pytest.mark.slow
@pytest.mark.skipif(not ONTARIO.exists(), reason="Ontario's cases are absent")
def test_the_notebooks_commands_for_ontario():
    Path("cases_by_vac_status.csv").write_bytes(ONTARIO.read_bytes())
    text = "\n".join(cell.source for cell in nbformat.read(NOTEBOOK, 4).cells)
    fitting, comparing = (words for words in commands(text, "bash") if words[-1] == "ontario")
    assert main(fitting) == main(comparing) == 0

    curves = pd.read_csv("ontario/fit_cases.csv")
    raw = pd.read_csv(ONTARIO, index_col="Date").loc["2021-08-09":"2021-11-28"]
    assert len(curves) == 2 * 16
    assert curves.cases.sum() == raw.covid19_cases_full_vac.sum() + raw.covid19_cases_unvac.sum()
    error = (curves.expected / curves.cases - 1).abs().median()
    assert error <= 0.15
    assert reported(Path("ontario", NOTEBOOK.name))["error of the fit"] == round(error, 3)
    fitted = siq.load_fit("ontario/fit.json")
    assert list(fitted.changes) == [21, 77] and "streaks" in str(fitted)  # as the notebook says
    averted = pd.read_csv("ontario/policies.csv", index_col="outcome")
    assert averted.low["severe_cases"] > 0 and set(averted.n) == {13_900_000}


@pytest.mark.slow
@pytest.mark.skipif(not NEW_YORK.exists(), reason="New York's cases are absent")
def test_the_notebooks_command_for_new_york():
    Path("weekly-breakthrough.csv").write_bytes(NEW_YORK.read_bytes())
    text = "\n".join(cell.source for cell in nbformat.read(NOTEBOOK, 4).cells)
    (words,) = (words for words in commands(text, "bash") if words[-1] == "new_york")
    assert main([*words, "-p", "runs", "10", "-p", "held_out", "0"]) == 0

    cases = siq.load_fit("new_york/fit.json").cases
    raw = pd.read_csv(NEW_YORK, index_col=0).loc["07/03/2021":"10/30/2021"]
    assert cases.index.tolist() == (pd.to_datetime(raw.index) - pd.Timedelta(days=6)).tolist()
    assert cases.vaccinated.tolist() == raw.filter(like="boosted case count").sum(axis=1).tolist()


@pytest.mark.slow
@pytest.mark.skipif(not NEW_YORK.exists(), reason="New York's cases are absent")
def test_one_command_makes_new_yorks_briefing():
    Path("weekly-breakthrough.csv").write_bytes(NEW_YORK.read_bytes())
    cells = nbformat.read(collection.NOTEBOOKS / "27_project_and_decide.ipynb", 4).cells
    (words,) = commands("\n".join(cell.source for cell in cells), "bash")
    words[words.index("New York City")] = "=<i>NY</i>"
    policies = {"as is": {}, "<b>$tests$": {0: {"tau": "x2"}}}
    assert main([*words, "-p", "policies", json.dumps(policies), "-p", "tested", "1"]) == 0

    page = Path("new_york/briefing.html").read_text("utf-8")
    assert "=&lt;i&gt;NY" in page and "&lt;b&gt;$tests$" in page and "<b>" not in page
    assert all(part in page for part in ("data:image/png", "<table", "testing rate 0.02 to 0.1"))
    quantiles = pd.read_csv("new_york/quantiles.csv")
    assert set(quantiles.location) == {"'=<i>NY</i>"}
    assert set(quantiles.reference_date) == {"2021-11-27"}
    week = quantiles.query("horizon == 1 and target == 'wk inc case unvaccinated'")
    assert set(week.target_end_date) == {"2021-12-04"} and week.output_type_id.nunique() == 23
    assert week.value.is_monotonic_increasing and week.value.min() < 4425 < week.value.max()
