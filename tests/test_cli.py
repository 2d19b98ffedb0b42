"""The `siqlib` command."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import nbformat
import pandas as pd
import psutil
import pytest
import xarray as xr

import siqlib as siq
from siqlib._cli import arguments, main, plan
from siqlib._notebooks import collection

COMMAND = [sys.executable, "-m", "siqlib"]


@pytest.fixture
def siqlib(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    return lambda *words: (main([*map(str, words)]), "".join(capsys.readouterr()))


@pytest.fixture
def own(tmp_path):
    """A user's notebook, which fails at x = 2 until a file says otherwise."""
    new = nbformat.v4.new_code_cell
    declared = new(
        'x: int = 1  # a number\nword: str = ""  # any text', metadata={"tags": ["parameters"]}
    )
    body = new(
        "import os\nfrom siqlib.notebook import report\n"
        "assert x != 2 or os.path.exists('mended'), 'two is broken'\n"
        "report(square=x * x, echo=word)"
    )
    kernel = {"name": "python3", "language": "python", "display_name": "Python 3"}
    notebook = nbformat.v4.new_notebook(cells=[declared, body], metadata={"kernelspec": kernel})
    nbformat.write(notebook, tmp_path / "own.ipynb")
    return "own.ipynb"


def test_list(siqlib):
    status, text = siqlib("list")
    assert status == 0
    assert all(path.stem in text for path in collection.notebooks())
    assert "tau: float = 0.05" in text and "testing rate" in text
    ways = {
        siqlib("list", name) for name in ("9", "09", "fig4", "FIG4", "09_fig4_prevalence.ipynb")
    }
    assert len(ways) == 1 and ways.pop()[1].startswith("09_fig4_prevalence\n")


@pytest.mark.parametrize(
    ("name", "begins"), [("0", "00_"), ("00a", "00a_"), ("outbreak", "32_"), ("journal", "15_")]
)
def test_a_new_notebook_takes_no_name_from_an_old_one(siqlib, name, begins):
    assert siqlib("list", name)[1].startswith(begins)


def test_copy_never_overwrites(siqlib, tmp_path):
    assert siqlib("copy", "my notebooks")[0] == 0
    assert (tmp_path / "my notebooks" / "outbreak.gif").exists()
    copies = sorted((tmp_path / "my notebooks").glob("*.ipynb"))
    assert [*map(collection.code_cells, copies)] == [
        *map(collection.code_cells, collection.notebooks())
    ]
    copies[0].write_bytes(edited := copies[0].read_bytes().replace(b"polarized", b"divided"))
    assert siqlib("copy", "my notebooks")[0] == 2
    status, text = siqlib("run", "index", "--out", "my notebooks")
    assert status == 2 and "not the result of a run" in text
    assert copies[0].read_bytes() == edited


def test_every_link_in_a_copy_leads_to_a_file(siqlib, tmp_path):
    assert siqlib("copy", ".")[0] == 0
    links = [
        page.parent / link
        for page in [*tmp_path.glob("*.ipynb"), *tmp_path.glob("manual/*.md")]
        for link in re.findall(r"\]\(([\w./-]+\.md|\.\./[\w./-]+)", page.read_text("utf-8"))
    ]
    assert tmp_path / "manual" / "networks.md" in links
    assert [link for link in links if not link.is_file()] == []


def test_a_schedule_may_hold_a_factor_and_an_extended_models_parameter():
    arrows = "{arrows: [{source: I, target: Q, rate: tau_n, group: unvaccinated}], tau_n: 0.2}"
    values = [["arrows", arrows], ["changes", "{5: {tau: x2, tau_n: 0.3}}"]]
    (job,) = plan.jobs([arguments.find("scenario")], values, [], Path("output"))
    assert job.values == dict(values)


def test_a_letter_may_follow_a_notebooks_number(siqlib, tmp_path, monkeypatch):
    for name in ("00_index", "00a_watch_an_outbreak", "32_outbreak_probability"):
        nbformat.write(nbformat.v4.new_notebook(), tmp_path / f"{name}.ipynb")
    monkeypatch.setattr(collection, "NOTEBOOKS", tmp_path)
    found = [siqlib("list", name)[1][:3] for name in ("0", "00a", "0a", "watch", "outbreak")]
    assert found == ["00_", "00a", "00a", "00a", "32_"]


@pytest.mark.parametrize("path", collection.notebooks(), ids=lambda path: path.stem)
def test_a_notebooks_metadata_agrees_with_its_code(path):
    code = "".join(collection.code_cells(path))
    about = nbformat.read(path, 4).metadata.get("siqlib", {})
    reads = {x for x in ("changes", "policies", "fit", "cases") if f"notebook.read_{x}(" in code}
    assert set(about.get("reads", [])) == reads
    assert all(f'"{name}"' in code for name in about.get("writes", []))
    assert "notebook.folder(" not in code and "save(out" not in code
    assert "Results(" in code or "writes" not in about


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("scenario -p thetta 0.5", "Did you mean 'theta'"),
        ("scenario -p lambda 0.5", "Did you mean 'lam'"),
        ("scenario -p v 82.1", "For 82.1%, write 0.821"),
        ("scenario -p theta 0,5", "decimal comma"),
        ("scenario -p backbone ws", "none, er, ba"),
        ("scenario --grid theta=0,1", "theta must be"),
        ("scenario --grid theta", "must look like"),
        ("scenario --grid tau=0,05", "decimal comma"),
        ("scenario --grid theta=0,1,0,2", "decimal comma"),
        ("scenario -p tau 0 --grid tau=0,1", "more than once"),
        ("scenario --workers 0", "workers must be"),
        ("your_network -p edges nowhere.csv", "existing path"),
        ("compare_policies -p baseline asis", "Did you mean 'as is'"),
        ("compare_policies -p policies {a:{},b:{}} --grid baseline=a,c", "Unknown baseline 'c'"),
        ("compare_policies -p policies {a:{},b:{5:{tua:1}}}", "Policy 'b': Unknown parameter"),
        ("compare_policies -p policies {a:{},b:{5:{v:1}}}", "Policy 'b': changes cannot set v"),
        ("compare_policies -p policies plans.yaml", "existing file"),
        ("compare_policies -p runs 1", "runs must be at least 2"),
        ("scenario -p changes {5:{latency:2}}", "not switch it on"),
        ("your_network -p changes {5:{tau:1},5.0:{eta:1}}", "given twice"),
        ("scenario -p changes {5:{tau:twice}}", "tau must be"),
        ("scenario -p changes {5:{waning:0.1}}", "Unknown parameter 'waning'"),
        ("scenario -p arrows [{}]", "siqlib: The arrow {} has no source"),
        ("senario", "Did you mean 'scenario'"),
        ("threshold", "could be any of"),
    ],
)
def test_bad_requests_are_refused_before_anything_starts(siqlib, tmp_path, words, message):
    status, text = siqlib("run", *words.split())
    assert status == 2 and message in text
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_a_grid_of_scenarios_matches_the_library(siqlib, tmp_path):
    words = "run scenario -p n 1e3 -p runs 20 --grid tau=0,1e-1 --out {out}"
    assert siqlib(*words.split())[0] == 0
    rows = pd.read_csv(tmp_path / "{out}" / "results.csv")
    expected = siq.sweep(siq.COVID.replace(n=1000), {"tau": [0, 0.1]}, runs=20, seed=1).prevalence
    assert rows.tau.tolist() == [0, 0.1]
    assert rows.prevalence.tolist() == pytest.approx(expected.mean("run").values)
    assert (rows.prevalence_low < rows.prevalence).all()
    assert (rows.eradication <= rows.eradication_high).all()
    saved = [xr.load_dataset(path) for path in tmp_path.rglob("scenario.nc")]
    assert sorted(result.attrs["tau"] for result in saved) == [0, 0.1]


@pytest.mark.slow
def test_a_failure_is_named_loses_nothing_and_is_all_that_a_rerun_repeats(
    siqlib, own, tmp_path, request
):
    status, text = siqlib("run", own, "--grid", "x=1,2,3")
    assert status == 1 and "own x=2 failed: AssertionError: two is broken" in text
    rows = pd.read_csv("output/results.csv")
    assert rows.square.dropna().tolist() == [1, 9] and rows.error.notna().tolist() == [0, 1, 0]

    request.getfixturevalue("warm_notebooks")
    (tmp_path / "mended").touch()
    status, text = siqlib("run", own, "--grid", "x=1,2,3")
    assert status == 0 and "Skipping 2 of 3" in text and "x=1" not in text
    assert pd.read_csv("output/results.csv").square.tolist() == [1, 4, 9]
    assert "Skipping" not in siqlib("run", own, "--grid", "x=1", "-p", "word", "other")[1]


@pytest.mark.slow
def test_a_result_is_replaced_unless_it_was_edited(siqlib, own, tmp_path, warm_notebooks):
    assert siqlib("run", own)[0] == siqlib("run", own, "-p", "x", "3")[0] == 0
    result = nbformat.read(tmp_path / "output" / own, 4)
    result.cells.append(nbformat.v4.new_markdown_cell("My notes"))
    nbformat.write(result, tmp_path / "output" / own)
    assert siqlib("run", own)[0] == 2
    assert nbformat.read(tmp_path / "output" / own, 4) == result


@pytest.mark.slow
def test_each_combination_has_its_own_checkpoint(siqlib, tmp_path, warm_notebooks):
    words = "run 22 -p n 100 -p runs 2 -p points 2 -p checkpoint kept --grid v=0.2,0.8"
    assert siqlib(*words.split())[0] == 0
    assert len(list(tmp_path.glob("kept/*/sweep.json"))) == 2


@pytest.mark.slow
def test_text_stays_text_and_inside_the_folder(siqlib, own, tmp_path, warm_notebooks):
    words = ["../../up", '=1+"1"', "007", "{x}; $(y)"]
    assert siqlib("run", own, "--grid", f"word={','.join(words)}", "--out", "a/b")[0] == 0
    made = [path for path in tmp_path.rglob("*") if path.is_file() and path != tmp_path / own]
    made = [path for path in made if ".siqlib" not in path.parts]
    assert len(made) == 5 and all(path.is_relative_to(tmp_path / "a" / "b") for path in made)
    rows = pd.read_csv("a/b/results.csv", dtype=str)
    assert rows.word.tolist() == rows.echo.tolist() == ["../../up", '\'=1+"1"', "007", "{x}; $(y)"]


@pytest.mark.slow
def test_the_users_own_network(siqlib, tmp_path, warm_notebooks):
    (tmp_path / "met.csv").write_text("time;i;j\n20;ana;bo\n40;bo;cy\n60;cy;di\n80;di;di\n")
    (tmp_path / "staff.csv").write_text("name,team\nana,IT\nbo,Sales\ncy,HR\ndi,HR\ned,HR\n")
    words = "run 23 -p edges met.csv -p people staff.csv -p vaccinated Sales,IT --grid runs=10"
    status, text = siqlib(*words.split(), "-p", "header", "true")
    assert status == 0 and "dropped 1 self-loop" in text
    row = pd.read_csv("output/results.csv").iloc[0]
    assert (row.population, row.links, row.coverage) == (5, 3, 0.4)
    assert "self-loop" in row.warning
    assert row.assortativity == pytest.approx(1 / 3)


def edit(path, **metadata):
    notebook = nbformat.read(path, 4)
    notebook.metadata = metadata
    nbformat.write(notebook, path)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["python3", "conda-env-gone-py", None])
def test_it_uses_its_own_interpreter(siqlib, own, tmp_path, monkeypatch, name):
    (foreign := tmp_path / "jupyter" / "kernels" / "python3").mkdir(parents=True)
    spec = {"argv": [sys.executable, "-c", "exit(1)"], "display_name": "", "language": "python"}
    (foreign / "kernel.json").write_text(json.dumps(spec))
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path / "jupyter"))
    edit(own, **({"kernelspec": {"name": name, "display_name": "Mine"}} if name else {}))
    assert siqlib("run", own, "--grid", "x=3", "--out=-res")[0] == 0
    assert pd.read_csv("-res/results.csv").square.tolist() == [9]


def test_a_notebook_in_another_language_is_refused(siqlib, own):
    edit(own, kernelspec={"name": "ir", "display_name": "R", "language": "R"})
    status, text = siqlib("run", own)
    assert status == 2 and "a kernel in R" in text


@pytest.mark.parametrize("words", ["run index --out file", "run index --out file/a", "copy file"])
def test_a_file_is_no_folder(siqlib, tmp_path, words):
    (tmp_path / "file").write_text("mine")
    status, text = siqlib(*words.split())
    assert status == 2 and "must be a folder that you can write to; got file" in text


@pytest.mark.slow
@pytest.mark.posix
def test_a_read_only_folder_is_refused_at_once(tmp_path):
    (tmp_path / "locked").mkdir(mode=0o555)
    as_user = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []
    if as_user and not shutil.which("setpriv"):
        pytest.skip("root can write anywhere, and there is no setpriv to give that up")
    command = [*as_user, *COMMAND, "run", "index", "--out", "locked"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (2, "")
    assert "--out must be a folder that you can write to; got locked (Permission" in done.stderr


def wait_until(holds):
    deadline = time.monotonic() + 120
    while not holds():
        assert time.monotonic() < deadline
        time.sleep(0.05)  # Listing a process's children takes milliseconds.


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.slow
@pytest.mark.parametrize(
    ("moment", "name"),
    [
        ("importing", "SIGINT"),
        ("importing", "SIGTERM"),
        ("papermill starts", "SIGTERM"),
        ("the kernel starts", "SIGINT"),
        ("a cell runs", "SIGTERM"),
        ("a cell runs", "SIGHUP"),
        ("a cell runs", "SIGKILL"),
    ],
)
@pytest.mark.posix
def test_a_signal_leaves_no_traceback_and_no_process(tmp_path, moment, name):
    endless = "open('begun', 'w').close()\nwhile True:\n  try: __import__('time').sleep(1)\n"
    cell = nbformat.v4.new_code_cell(f"{endless}  except KeyboardInterrupt: pass")
    nbformat.write(nbformat.v4.new_notebook(cells=[cell]), tmp_path / "endless.ipynb")
    if moment == "importing":  # found before the real one, and as slow as we like
        (tmp_path / "numpy.py").write_text(cell.source)
    number = signal.Signals[name]
    with psutil.Popen(
        [*COMMAND, "run", "endless.ipynb"],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: name == "SIGKILL" or signal.signal(number, signal.SIG_DFL),
    ) as command:
        try:
            if count := {"papermill starts": 1, "the kernel starts": 2}.get(moment):
                wait_until(lambda: len(command.children(recursive=True)) >= count)
            else:
                wait_until((tmp_path / "begun").exists)
            started = command.children(recursive=True)
            command.send_signal(number)
            said = command.communicate(timeout=120)[1]
        finally:
            if command.poll() is None:
                command.kill()
    if name == "SIGKILL":
        wait_until(lambda: all(map(has_ended, started)))
    else:
        assert said == "siqlib: interrupted. What had finished is kept.\n"
        assert command.returncode == 128 + number
        assert all(map(has_ended, started))
    here = [p for p in psutil.process_iter(["cwd"]) if p.info["cwd"] == str(tmp_path)]
    assert not here and not (tmp_path / "output" / "endless.ipynb").exists()
