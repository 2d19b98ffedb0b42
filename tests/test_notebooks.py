"""What nbval does not see: that notebooks were executed, take parameters, and survive sliders."""

import ast
import json
import re
import runpy
import subprocess
import sys
from itertools import pairwise
from pathlib import Path

import forked
import nbformat
import pandas as pd
import pytest
import sliders
import xarray as xr
from PIL import Image
from remembering import remember

import siqlib as siq
from siqlib import paper
from siqlib._cli.arguments import parameters
from siqlib._notebooks import collection
from siqlib.params import NAMES

NOTEBOOKS = collection.notebooks()
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
folding = runpy.run_path(Path(__file__).parents[1] / "tools" / "refresh_notebooks.py")["folding"]


def cells(path, kind):
    return [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == kind]


@each_notebook
def test_it_is_stored_as_executed_from_top_to_bottom(path):
    code = cells(path, "code")
    assert [cell.execution_count for cell in code] == list(range(1, len(code) + 1))
    outputs = [output for cell in code for output in cell.outputs]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not [o for o in outputs if o.output_type == "error" or o.get("name") == "stderr"]
    text = json.dumps([[o.get("text"), o.get("data", {}).get("text/plain")] for o in outputs])
    assert not re.search(r"(?<![\w)])/\w+/\w+", text), "an output shows an absolute path"


def test_only_the_versions_are_hidden_from_nbval():
    tagged = [
        (path.stem, tag)
        for path in NOTEBOOKS
        for cell in cells(path, "code")
        for tag in cell.metadata.get("tags", [])
        if tag not in ("parameters", "plumbing", "check", "exercise", "solution")
    ]
    assert tagged == [("00_index", "nbval-ignore-output")]


def tags(cell):
    return set(cell.metadata.get("tags", []))


@each_notebook
def test_layout_folds_what_is_not_the_lesson(path):
    for cell in cells(path, "code"):
        assert cell.metadata.get("jupyter", {}) == folding(cell), cell.source
        if folding(cell):  # JupyterLab shows a folded cell's first line
            assert cell.source.startswith("# "), cell.source
        if re.search(r"^\s*check(_noise)?\(", cell.source, re.MULTILINE):
            assert tags(cell) & {"check", "plumbing", "solution"}, cell.source


@each_notebook
def test_layout_leaves_room_for_an_answer_and_hides_the_solution(path):
    for before, cell in pairwise(nbformat.read(path, 4).cells):
        if "exercise" in tags(cell):
            assert before.cell_type == "markdown" and cell.source == "# Your answer"
        if "solution" in tags(cell):
            assert "exercise" in tags(before)
            assert cell.source.startswith("# Solution\nsolution()\n")


@each_notebook
def test_layout_describes_every_chart(path):
    for cell in cells(path, "code"):
        charts = [o for o in cell.outputs if any(k[:6] == "image/" for k in o.get("data", {}))]
        alt = cell.metadata.get("alt", [])
        assert len([alt] if isinstance(alt, str) else alt) == len(charts), cell.source


# These take their parameters from globals(). test_policies and test_*_notebook see them arrive.
READERS = {
    "read_params": (*NAMES, "arrows"),
    "read_ranges": ("assume",),
    "read_admissions": ("severe_vaccinated", "severe_unvaccinated", "severe_count"),
    "read_fit": ("fit",),
    "read_unknowns": ("free", "changes"),
    "read_cases": (
        *("file", "vaccinated", "unvaccinated", "date", "status", "count", "dayfirst"),
        *("decimal", "encoding", "first", "last", "sum_days"),
        *("dates", "weeks", "where", "blanks", "gaps", "header"),
    ),
    "read_contacts": (
        *("file", "unit", "period", "time", "dayfirst", "columns", "people", "status"),
        *("vaccinated", "header", "encoding", "drop"),
    ),
    "read_network": (
        *("edges", "weight", "people", "status", "vaccinated"),
        *("columns", "header", "encoding", "drop"),
    ),
}


@each_notebook
def test_every_parameter_is_documented_and_used(path):
    code = cells(path, "code")
    (at,) = (i for i, cell in enumerate(code) if "parameters" in cell.metadata.get("tags", []))
    lines = ast.parse(code[at].source).body
    assert all(isinstance(line.value, ast.Constant) for line in lines)  # none derived from another
    found = parameters(path)
    assert list(found) == [line.target.id for line in lines]
    assert all(about["help"] and about["inferred_type_name"] != "None" for about in found.values())
    later = list(ast.walk(ast.parse("\n".join(cell.source for cell in code[at + 1 :]))))
    used = {n.id for n in later if isinstance(n, ast.Name) and type(n.ctx) is ast.Load}
    used.update(*(READERS.get(n.attr, ()) for n in later if isinstance(n, ast.Attribute)))
    assert set(found) <= used


def test_the_notebooks_link_to_each_other():
    links = {
        path.name: set(
            re.findall(r"\]\((\w+\.ipynb)", "".join(c.source for c in cells(path, "markdown")))
        )
        for path in NOTEBOOKS
    }
    names = list(links)
    assert links[names[0]] == set(names[1:])
    for i, name in enumerate(names):
        assert {names[0], *names[max(i - 1, 0) : i + 2]} - {name} <= links[name] <= set(names)


def test_the_ten_minute_route_leads_on_from_each_stop_and_is_short():
    by_name, words = {path.name: path for path in NOTEBOOKS}, 0
    name = re.search(r"\n1\. .*?\((\w+\.ipynb)", cells(NOTEBOOKS[0], "markdown")[0].source)[1]
    for stop in 1, 2, 3, 4:
        text = "\n".join(cell.source for cell in cells(by_name[name], "markdown"))
        before, onward = text.split(f"Ten-minute route, stop {stop} of 4")
        name, words = re.search(r"\((\w+\.ipynb)", onward)[1], words + len(before.split())
    assert words < 1200  # six minutes of reading, which leaves four for the film and the sliders


@pytest.mark.parametrize("path", [p for p in NOTEBOOKS[1:] if p.name < "20"], ids=lambda p: p.stem)
def test_each_of_the_papers_notebooks_has_an_open_exercise(path):
    every = nbformat.read(path, 4).cells
    (at,) = (i for i, cell in enumerate(every) if cell.source.startswith("## Open exercise"))
    assert "exercise" in tags(every[at + 1]) and every[at + 2].cell_type == "markdown"


def test_the_film_is_small_and_moves():
    (film,) = collection.pictures()
    assert f"]({film.name})" in cells(NOTEBOOKS[1], "markdown")[0].source
    with Image.open(film) as opened:
        assert opened.n_frames > 100 and film.stat().st_size <= 1.5e6


# As a user would type them, and smaller than the defaults. The report has no smaller form.
OTHER_VALUES = {
    "00": "tau 0.2",
    "00a": "n 20 theta 0.5 T 10 runs 40 frames 2",
    "01": "runs 2e3 tau 1e-1",
    "02": "n 50",
    "03": "n 5 runs 3000 theta 0.2",
    "04": "n 5",
    "05": "n 2e2 runs 8 T 20",
    "06": "n 1e3 v 0.5",
    "07": "theta 0.9 eta 0.2",
    "08": "points 5 v 0.9",
    "09": "n 1e3 points 3",
    "10": "v 0.3",
    "11": "gamma_t 0.1",
    "12": "n 1e3 points 3 m 3",
    "13": "n 1e3 points 2 runs 4",
    "15": "n 1e3 rates 3 curve_runs 4 points 2 runs 2 immunity 7 T 50",
    "20": "runs 2 T 50",
    "21": "n 500 backbone ba latency 2 runs 1",
    "22": "n 500 points 3 runs 5 checkpoint kept",
    "23": "runs 20 v 0.5 latency 2 changes {0:{tau:x2},20:{eta:0.5}}",
    "24": "n 500 runs 60 T 50 policies {a:{},b:{0:{tau:1e-1}}} baseline b",
    "25": "n 1e5 runs 20 T 20 reporting 0.5 held_out 2",
    "26": "runs 40 T 20 v 0.8 theta 0.3 latency 2 immunity 5",
    "27": "n 1e5 runs 50 T 40 tested 1 assume {tau:[0.02,0.1]}",
    "30": "n 8e3 runs 2000 theta 0.2",
    "31": "tau 0.1 theta 0.2",
    "32": "runs 100 cases 2 sigma_n 0.7",
    "33": "n 1e3 runs 60 T 100",
    "34": "n 1e3 runs 4 T 100 immunity 7",
    "35": "theta 0.8 sigma_n 0.9 tau 0 seed 2",
    "36": "n 5e4 spread 0.5 v 0.5 theta 0.2 seed 2",
    "37": "n 1e4 tau 0.15 theta 0.3 fear 1 lapse 5e-3 T 300 runs 5",
}


def flags(values):
    words = values.split()
    return [word for pair in zip(words[::2], words[1::2], strict=True) for word in ("-p", *pair)]


def run_with(path, values):
    forked.with_values(path, flags(values))


def run_and_move_sliders(path, values, slow_results):
    remember(slow_results, recall=False)  # for the released copies
    run_with(path, values)
    sliders.move_all()


@pytest.mark.slow
def test_an_empty_group_does_not_count_in_the_reproduction_number(tmp_path):
    path = collection.NOTEBOOKS / "07_theorem1_threshold.ipynb"
    printed, _ = forked.run(tmp_path, run_with, path, "v 1")
    expected = siq.reproduction_number(paper.FIG2.replace(v=1))
    assert expected < 1 and f"R = {expected:.4g}" in printed


@pytest.mark.slow
@pytest.mark.parametrize("path", [p for p in NOTEBOOKS if p.name[:2] != "14"], ids=lambda p: p.stem)
def test_other_values_and_sliders_at_their_ends_and_between(path, tmp_path, slow_results):
    number = path.name.split("_")[0]
    printed, warned = forked.run(
        tmp_path, run_and_move_sliders, path, OTHER_VALUES[number], slow_results
    )
    assert not warned  # papermill's "unknown parameter" is among these
    assert ("sliders moved" in printed) == (number not in ("00", "21", "22"))
    if number == "00a":
        assert (tmp_path / "output" / "outbreak.gif").read_bytes().startswith(b"GIF")
    if number == "15":
        saved = sorted((file.parent.name[:13], file.stem) for file in tmp_path.rglob("*.png"))
        assert saved == [(f"journal_fig{k}-", f"journal_fig{k}") for k in (6, 7)]
    if "_fig" in path.name:
        assert "nothing is compared" in printed and "RMSE" not in printed
        assert [file.parent.name[:5] for file in tmp_path.rglob("*.png")] == [path.name[3:7] + "-"]


@pytest.mark.slow
def test_other_values_under_plain_papermill(tmp_path):
    words = [collection.figure_notebook(2), "out.ipynb", *flags(OTHER_VALUES["06"])]
    command = [sys.executable, "-m", "papermill", *words]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-3000:]
    outputs = [output for cell in cells(tmp_path / "out.ipynb", "code") for output in cell.outputs]
    assert not [output.text for output in outputs if output.get("name") == "stderr"]
    assert "(n = 1000, v = 0.5)" in "".join(output.get("text", "") for output in outputs)


@pytest.mark.slow
def test_the_scenario_takes_an_extended_model(tmp_path):
    import papermill

    arrows = [siq.Arrow("Q", "H", 0.05), siq.Arrow("H", "S", "discharge")]
    text = "[{source: Q, target: H, rate: 0.05}, {source: H, target: S, rate: discharge}]"
    values = {"arrows": f"{{arrows: {text}, discharge: 0.2}}", "n": 500, "runs": 3}
    path = collection.NOTEBOOKS / "21_scenario.ipynb"
    papermill.execute_notebook(path, tmp_path / "in.ipynb", values, prepare_only=True)
    forked.run(tmp_path, forked.notebook, "in.ipynb")
    p = siq.COVID.replace(n=500).extend(arrows, discharge=0.2)
    saved = xr.load_dataset(tmp_path / "output" / "scenario.nc")
    xr.testing.assert_identical(saved, siq.simulate(p, runs=3, seed=1))
    assert saved.H.max() > 0


@pytest.mark.slow
def test_a_scenario_without_a_threshold_keeps_its_runs(tmp_path):
    """Nobody is infectious at the end, but some are on their way there."""
    way = [("S", "away", 0.1), ("away", "I", 1e-12)]
    entries = [{"source": a, "target": b, "rate": rate} for a, b, rate in way]
    arrows = json.dumps(entries, separators=(",", ":"))
    values = f"n 200 runs 3 T 5 infectious 0 changes {{0:{{tau:x2}}}} arrows {arrows}"
    printed, _ = forked.run(tmp_path, run_with, collection.NOTEBOOKS / "21_scenario.ipynb", values)
    assert "There is no threshold" in printed
    assert not xr.load_dataset(tmp_path / "output" / "scenario.nc").I.any()
    row = pd.read_csv(tmp_path / "output" / "scenario.csv").iloc[0]
    assert pd.isna(row.threshold) and row.eradication == 0


def run_faulty(source):
    nbformat.write(nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(source)]), "in.ipynb")
    forked.notebook("in.ipynb")
    forked.PATIENCE = 1 if "sleep" in source else forked.PATIENCE
    sliders.move_all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("1 / 0", "ZeroDivisionError"),
        ("plots.show(plt.title('$x^$').figure)", "cannot be drawn"),
        ("widgets.explore(lambda ax, p: None, COVID, 'v')", "v has no effect"),
        ("widgets.explore(lambda ax, p: p.v == 0 and time.sleep(999), COVID, 'v')", "Timeout"),
    ],
)
def test_a_faulty_notebook_fails_and_does_not_hang(fault, message, tmp_path):
    source = (
        f"import time, matplotlib.pyplot as plt\nfrom siqlib import COVID, plots, widgets\n{fault}"
    )
    with pytest.raises(AssertionError, match=message):
        forked.run(tmp_path, run_faulty, source)


@pytest.mark.slow
def test_a_symbol_without_its_subscript_is_noticed(tmp_path):
    source = "from siqlib import plots\nplots.show(plots.panels('at σn = 0')[0])"
    assert "needs a subscript" in forked.run(tmp_path, run_faulty, source).err
