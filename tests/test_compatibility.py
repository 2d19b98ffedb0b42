"""What was written against a release keeps working. tests/released never changes."""

import json
import subprocess
import sys
from pathlib import Path

import forked
import papermill
import pytest
from remembering import remember

from siqlib import COVID, model
from siqlib._cli import main, plan
from siqlib._cli.arguments import parameters
from siqlib._notebooks import collection

RELEASED = Path(__file__).parent / "released"
each_copy = pytest.mark.parametrize(
    "path", sorted(RELEASED.glob("*/*.ipynb")), ids=lambda path: f"{path.parent.name}/{path.stem}"
)


def run(folder, *words):
    done = subprocess.run([sys.executable, *words], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-3000:]


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(RELEASED.glob("*/program.py")), ids=lambda p: p.parent.name)
def test_a_released_program_runs(path, tmp_path):
    run(tmp_path, "-W", "error::UserWarning", path)


@each_copy
def test_a_notebook_keeps_its_name_and_parameters(path):
    assert parameters(path).keys() <= parameters(collection.NOTEBOOKS / path.name).keys()


@each_copy
def test_a_notebook_keeps_the_numbers_that_it_reports(path):
    names = json.loads(path.with_name("reported.json").read_text()).get(path.name[:2], "").split()
    cells = json.loads((collection.NOTEBOOKS / path.name).read_bytes())["cells"]
    outputs = [output for cell in cells for output in cell.get("outputs", [])]
    reported = [name for o in outputs for name in o.get("metadata", {}).get("siqlib", {})]
    assert set(names) <= set(" ".join(reported).split())  # some names have several words


def small_values(path):
    return json.loads(path.with_name("values.json").read_text()).get(path.name[:2], "")


# The report has no small values. These edits shrink the comparisons of other settings, which take
# most of its time and decide no verdict. nbval makes them in full in today's report.
_ONE_RUN = {"published.coords, runs=10,": "published.coords, runs=1,"}
SMALLER_REPORT = {
    "1.0.0": _ONE_RUN | {"seed=seed, workers=1,": "seed=seed, runs=1, workers=1,"},
    "1.1.1": _ONE_RUN | {"points(siq.erdos_renyi(10_000,": "points(siq.erdos_renyi(500,"},
}


def run_copy(path, slow_results):
    """What `siqlib run` does, less the kernel, with the small values kept beside the release."""
    remember(slow_results, recall=True)
    words = small_values(path).split()
    (job,) = plan.jobs([path], list(zip(words[::2], words[1::2], strict=True)), [], Path("output"))
    job.folder.mkdir()
    papermill.execute_notebook(path, job.target, job.parameters, prepare_only=True)
    if "report" in path.name:
        text = job.target.read_text("utf-8")
        for old, new in SMALLER_REPORT[path.parent.name].items():
            assert old in text
            text = text.replace(old, new)
        job.target.write_text(text, "utf-8")
    forked.notebook(job.target)


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted({path.stem for path in RELEASED.glob("*/*.ipynb")}))
def test_users_copies_of_a_released_notebook_run(name, tmp_path, slow_results):
    copies = sorted(RELEASED.glob(f"*/{name}.ipynb"))
    distinct = {(small_values(path), *collection.code_cells(path)): path for path in copies}
    for path in distinct.values():
        (folder := tmp_path / path.parent.name).mkdir()
        forked.run(folder, run_copy, path, slow_results)


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(RELEASED.glob("*/21_*")), ids=lambda p: p.parent.name)
def test_the_command_runs_a_users_copy(path, tmp_path, monkeypatch, warm_notebooks):
    monkeypatch.chdir(tmp_path)
    assert main(["run", str(path), "-p", "n", "500", "-p", "runs", "2"]) == 0
    assert {path.name, "scenario.nc"} <= {file.name for file in (tmp_path / "output").iterdir()}


def test_the_models_table_keeps_its_released_names():
    table = model.transition_array(COVID)
    assert table["flows"].tolist() == [1, 3, 4, 0, 0] and table["rate"].shape == (5, 2)
    assert (
        model.KINDS[model.SEVERE_CASES] == "severe_cases" and model.STATES[model.HEALTH][-1] == "R"
    )
