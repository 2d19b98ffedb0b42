"""Schedules, policies and networks as notebook parameters, from the command to the files."""

import json
from html.parser import HTMLParser
from pathlib import Path

import forked
import matplotlib.pyplot as plt
import pandas as pd
import pytest
import xarray as xr

import siqlib as siq
from siqlib import notebook, plots
from siqlib._basics.version import FORMAT_VERSION
from siqlib._cli import arguments, main
from siqlib.params import NAMES

PLAN = {20: {"tau": 0.001, "eta": 0.5}}
AWKWARD = ["_as is", "=1+1", "$5 or $x^$", "a|b <i>*c*</i> \\(é\\)"]


@pytest.mark.parametrize(
    "given",
    [
        '{"20": {"tau": 1e-3, "eta": 0.5}}',
        '{20:{"tau":1e-3,"eta":.5}}',
        "{20: {'tau': 0.001,\n\t'eta': 0.5,},}",
        "{20:{tau:1e-3,eta:0.5}}",
        "2e1:\n  tau: 1e-3  # a comment\n  eta: 0.5",
        {"20": {"tau": "1e-3", "eta:0.5": None}},  # as papermill's -y delivers it
        PLAN,
    ],
)
def test_every_spelling_of_a_schedule(given, tmp_path):
    assert notebook.read_changes(given) == PLAN
    (tmp_path / "plan").write_text(str(given), "utf-16")
    if "None" not in str(given):
        assert notebook.read_changes(str(tmp_path / "plan")) == PLAN


def test_the_model_judges_a_schedules_names_and_values():
    schedule = notebook.read_changes("{5: {tau: x2, waning: 1e-2}}")
    assert schedule == {5: {"tau": "x2", "waning": 0.01}}
    policies, _ = notebook.read_policies("{a: {}, b: {5: {eta: 40}}}")
    with pytest.raises(ValueError, match="Policy 'b': .* For 40%, write 0.4"):
        siq.compare(siq.COVID, policies)


def test_a_value_that_papermill_sets_is_not_ignored_beside_a_fit():
    cells = ["# Parameters\neta: float = 0  # a default", '# Parameters\nfit = "f"\neta = 0\n']
    with pytest.raises(ValueError, match="eta cannot be set too"):
        notebook.read_fit({"fit": "f", "eta": 0, "In": cells})
    with pytest.raises(FileNotFoundError, match="fit must be a file"):
        notebook.read_fit({"fit": "f", "eta": 0, "In": cells[:1]})


def test_names_stay_text():
    policies, baseline = notebook.read_policies(
        "no:\n007: null\n2020: {}\n" + "x" * 300 + ":", 2020
    )
    assert (policies, baseline) == ({"no": {}, "007": {}, "2020": {}, "x" * 300: {}}, "2020")
    names = [*AWKWARD, "😷"]
    assert list(notebook.read_policies(json.dumps(dict.fromkeys(names)))[0]) == names


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{a: {}, b: {}, a: {}}", "'a' is given twice"),
        ('{"a": {}, "b": {}, "a": {}}', "'a' is given twice"),
        ("{'a': {}, 'b': {5: {}, 5: {}}}", "5 is given twice"),
        ("{a: {}, b: {5: {tau: 1}, 5.0: {eta: 1}}}", "Policy 'b': 5.0 is given twice"),
        ("{a: {}, b: {5: {tau: 1, tau:2}}}", "'tau' is given twice"),
        ("{a: {}, b: {tau: 1}}", "Policy 'b': A time must be"),
        ("{a: {}, b: {5: 1}}", "must look like"),
        ("{a: {}, b: {}", "cannot be read: it has 3 opening braces and 2 closing ones"),
        ('{\n "a": {}\n "b": {},\n}', 'a comma seems to be missing in line 3, before: "b"'),
        ("{a: {}, b: {5: {eta: 1} 9: {eta: 0}}}", "comma seems to be missing in line 1, before: 9"),
        ('{"a": {}, "b": {5: {"eta": 1 "tau": 0}}}', 'comma .* within: .*"eta": 1 "tau"$'),
        ('{"a": {}, "b" {}}', "a colon seems to be missing"),
        ('{"a": {}, "b: {}}', "a quotation mark is not closed"),
        ("a:\nb:\n  5: {eta: 1}\n 9: {}", "indentation in line 4: 9: {}"),
        ("{a: {}}", "two or more"),
        ("", "two or more"),
        ("nowhere.yaml", "existing file"),
    ],
)
def test_bad_policies_name_their_cause(text, message):
    with pytest.raises(ValueError, match=message):
        notebook.read_policies(text)


def test_every_option_reaches_the_network_reader(tmp_path):
    (tmp_path / "e").write_text("x,j,k\n9,Ań,b\n9,b,c\n9,c,-1\n", "cp1250")
    (tmp_path / "p").write_text("name,team,site\nAń,IT,1\nb,HR,1\nc,Lab,2\n", "cp1250")
    settings = {"edges": tmp_path / "e", "people": tmp_path / "p", "status": "team"}
    settings |= {"vaccinated": "IT, Lab", "columns": "1,2", "header": True, "encoding": "cp1250"}
    for drop in (-1, "[-1]", [-1]):
        b = notebook.read_network(settings | {"drop": drop})
        assert (b.n, b.links, b.vaccinated) == (3, 2, ("Ań", "c"))
    with pytest.raises(ValueError, match="not both"):
        notebook.read_network(settings | {"backbone": "er"})
    with pytest.raises(ValueError, match="people needs a network file"):
        notebook.read_network(settings | {"edges": ""})


@pytest.mark.parametrize("number", ["21", "23", "24"])
def test_they_take_every_model_parameter(number):
    missing = set(NAMES) - set(arguments.parameters(arguments.find(number)))
    assert missing == ({"n"} if number == "23" else set())


def test_names_stay_text_in_charts_and_tables(monkeypatch):
    result = siq.compare(siq.COVID.replace(n=200), {name: {} for name in AWKWARD}, 5, runs=2)
    figure = plots.policies({"prevalence": result.prevalence})
    figure.draw_without_rendering()  # $x^$ is not valid mathematics
    assert [text.get_text() for text in figure.legends[0].get_texts()] == AWKWARD
    plt.close(figure)

    shown, texts, page = {}, [], HTMLParser()
    monkeypatch.setattr(notebook, "display", lambda data, raw: shown.update(data))
    notebook.table([dict(zip(AWKWARD, AWKWARD, strict=True))], literal=True)
    page.handle_data = texts.append
    page.feed(shown["text/html"])
    assert "".join(texts) == "".join(AWKWARD) * 2
    assert all(text == "$" for text in texts if "$" in text)


def test_a_group_is_drawn_as_shares_of_itself():
    p = siq.COVID.replace(n=500, uptake=0.05, immunity=5)
    figure, ax = plots.panels("")
    plots.trajectories(
        ax, siq.simulate(p, 9, seed=1), siq.mean_field(p, 9), "vaccinated", of_group=True
    )
    assert sum(line.get_ydata() for line in ax.lines[:-1]) == pytest.approx(2)  # runs and ODE
    plt.close(figure)


def under_papermill(number, words):
    from papermill.cli import papermill

    words = [str(arguments.find(number)), "in.ipynb", "--prepare-only", *words]
    papermill(words, standalone_mode=False)
    forked.notebook("in.ipynb")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("number", "name", "schedule"),
    [
        ("21", "scenario", ["-p", "changes", '{20:{"tau":1e-3,"eta":0.5}}']),
        ("23", "network", ["-y", "changes: {20: {tau: 1e-3, eta: 0.5}}"]),
    ],
)
def test_from_a_network_and_a_plan_to_numbers(number, name, schedule, tmp_path):
    (tmp_path / "e.csv").write_text("i,j\n" + "".join(f"{i},{i // 2}\n" for i in range(1, 40)))
    (tmp_path / "p.csv").write_text(
        "id,vaccinated\n" + "".join(f"{i},{'no' if i % 4 else 'yes'}\n" for i in range(40))
    )
    values = {"sigma_n": 0.1, "tau": 0.01, "beta": 0.05, "p_q": 0.3, "latency": 2}
    settings = values | {"edges": "e.csv", "people": "p.csv", "runs": 9, "T": 40}
    settings |= {"infectious": 0.2, "quarantined": 0}
    words = [word for key, value in settings.items() for word in ("-p", key, str(value))]
    forked.run(tmp_path, under_papermill, number, [*words, *schedule])

    b = siq.read_backbone(tmp_path / "e.csv", tmp_path / "p.csv")
    plan = {"backbone": b, "changes": PLAN, "start": siq.Start(0.2, 0), "flows": True}
    expected = siq.simulate(siq.COVID.replace(**values), 40, runs=9, seed=1, **plan)
    row = pd.read_csv(tmp_path / "output" / f"{name}.csv").iloc[0]
    severe = 40 * expected.severe_cases.isel(time=-1).sum("group").mean().item()
    assert row.severe_cases_low < row.severe_cases == pytest.approx(severe)
    assert (row.n, row.v, row.format_version) == (40, 0.25, FORMAT_VERSION)
    saved = xr.load_dataset(tmp_path / "output" / f"{name}.nc")
    xr.testing.assert_equal(
        saved.I.sel(setting="network", drop=True) if number == "23" else saved.I, expected.I
    )


@pytest.mark.slow
def test_a_grid_of_comparisons_matches_the_library(tmp_path, monkeypatch, warm_notebooks):
    monkeypatch.chdir(tmp_path)
    policies = dict(zip(AWKWARD, [{}, PLAN, {0: {"eta": 0.2}}, {}], strict=True))
    Path("plans.txt").write_text(repr(policies), "utf-8")
    words = "run compare_policies -p policies plans.txt -p n 500 -p runs 5 --grid baseline==1+1"
    assert main(words.split()) == 0

    result = siq.compare(siq.COVID.replace(n=500), policies, runs=5, seed=1)
    expected = siq.averted(result, "=1+1")
    (path,) = tmp_path.rglob("policies.csv")
    rows = pd.read_csv(path)
    assert rows[list(expected)].values == pytest.approx(expected.values)
    assert list(rows.policy.unique()) == [AWKWARD[0], *AWKWARD[2:]]
    assert set(rows.baseline) == {"'=1+1"} and set(rows.format_version) == {FORMAT_VERSION}
    xr.testing.assert_identical(xr.load_dataset(path.with_suffix(".nc")), result)
    (row,) = pd.read_csv("output/results.csv").to_dict("records")
    assert row["baseline"] == "'=1+1"
    severe = expected.loc[("_as is", "severe_cases"), "mean"]
    assert row["severe cases averted by _as is, mean"] == pytest.approx(severe)
