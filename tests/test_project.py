"""The documents and the packaging say what the code does."""

import doctest
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
import warnings
from collections import Counter
from pathlib import Path

import forked
import nbformat
import pytest
import yaml
from packaging.requirements import Requirement

import siqlib as siq
from siqlib import params
from siqlib._cli import main
from siqlib._notebooks import collection

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
DEPENDENCIES = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"][
    "dependencies"
]


def examples(page, language):
    blocks = re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text("utf-8"))
    return [block for block in blocks if not block.startswith("# Untested")]


def run(folder, *words):
    done = subprocess.run([sys.executable, *words], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-3000:]


def run_strictly(script):
    warnings.simplefilter("error", UserWarning)
    exec(script, {})


@pytest.mark.slow
@pytest.mark.parametrize("page", [p for p in PAGES if examples(p, "python")], ids=lambda p: p.name)
def test_python_examples_run(page, tmp_path):
    script = "\n".join(examples(page, "python"))
    if "__main__" in script:  # It starts processes of its own.
        run(tmp_path, "-W", "error::UserWarning", "-c", script)
    else:
        forked.run(tmp_path, run_strictly, script)


@pytest.mark.parametrize("name", [name for name in siq.__all__ if callable(getattr(siq, name))])
def test_each_public_docstring_has_an_example_that_holds(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(getattr(siq, name).__doc__, {}, name, None, 0)
    assert any(f"siq.{name}(" in line.source or name == "Params" for line in example.examples)
    assert any(line.want for line in example.examples)
    with warnings.catch_warnings(action="error", category=UserWarning):
        assert doctest.DocTestRunner().run(example).failed == 0


def commands():
    lines = [
        line for page in PAGES for text in examples(page, "bash") for line in text.splitlines()
    ]
    found = [line for line in lines if line.startswith(("siqlib ", "papermill "))]
    assert found
    return list(dict.fromkeys(shlex.join(shlex.split(line, comments=True)) for line in found))


@pytest.mark.slow
@pytest.mark.parametrize("command", commands())
def test_command_examples_run(command, tmp_path, monkeypatch, warm_notebooks):
    shutil.copytree(collection.NOTEBOOKS, tmp_path / "notebooks")
    monkeypatch.chdir(tmp_path)
    program, *words = shlex.split(command)
    if program == "siqlib":
        assert main(words) == 0
    elif "--help-notebook" in words:
        assert "testing rate" in forked.run(tmp_path, forked.papermill_command, words).out
    else:
        forked.run(tmp_path, forked.with_values, words[0], words[2:])


@each_page
def test_links_and_make_targets_exist(page):
    text = page.read_text("utf-8")
    links = re.findall(r"\]\((?!https:)([^)#]+)", text)
    assert [link for link in links if not (page.parent / link).exists()] == []
    targets = re.findall(r"(?m)^(\w+):", (ROOT / "Makefile").read_text())
    assert set(re.findall(r"(?m)(?:^|`)make (\w+)", text)) <= set(targets)


def test_the_manual_covers_every_public_name_and_parameter():
    interface, model = (
        (ROOT / "docs" / f"{n}.md").read_text("utf-8") for n in ("interface", "model")
    )
    assert [name for name in siq.__all__ if not re.search(rf"`{name}\b", interface)] == []
    assert [
        name for name in params.NAMES if f"`{name}` | {params.RULES[name].symbol}" not in model
    ] == []


def verdict_rows(text):
    """The rows of a Markdown table of the report's verdicts; none for any other text."""
    lines = [line[2:-2].split(" | ") for line in text.splitlines() if line.startswith("| ")]
    rows = [dict(zip(lines[0], line, strict=True)) for line in lines[1:] if line[0] != "---"]
    return [row for row in rows if "Verdict" in row]


@pytest.fixture(scope="module")
def report():
    """The report's opening verdicts by item, and the rows that it computes."""
    cells = nbformat.read(collection.NOTEBOOKS / "14_reproduction_report.ipynb", 4).cells
    stated = {r["Item"]: r["Verdict"].split(" (note")[0] for r in verdict_rows(cells[0].source)}
    shown = [o.get("data", {}).get("text/plain", "") for c in cells for o in c.get("outputs", [])]
    return stated, [row for text in shown for row in verdict_rows(text)]


def test_the_report_opens_with_the_verdicts_that_it_computes(report):
    stated, computed = report
    assert stated and set(stated.items()) == {(row["Item"], row["Verdict"]) for row in computed}


def test_the_readme_quotes_the_report(report):
    stated, computed = report
    readme = " ".join(PAGES[0].read_text("utf-8").split())
    counts = Counter(verdict.strip("*").split(",")[0] for verdict in stated.values())
    assert f"judges {len(stated)} items" in readme
    for verdict, count in counts.items():
        assert re.search(rf"\b{count} (is |are )?{verdict.removesuffix('s')}", readme), verdict

    def worst(*items):
        results = " ".join(row["Result"] for row in computed if row["Item"] in items)
        return max(re.findall(r"RMSE (0\.\d{4})", results))

    columns = (
        ["Prevalence maps"],
        ["Curves", "BA curve"],
        ["COVID thresholds"],
        ["COVID prevalence"],
    )
    assert re.findall(r"\| (0\.\d{4}) \|", readme) == [worst(*items) for items in columns]
    (level,) = (row["Result"] for row in computed if row["Item"] == "ER level")
    assert level[level.index("mean residual") :] in readme


def test_conda_and_the_pins_agree_with_pyproject():
    conda = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    assert conda == ["python>=3.11", *DEPENDENCIES, "pip", {"pip": ["--editable ."]}]
    pins = dict(re.findall(r"(?m)^([\w-]+)==(\S+)", (ROOT / "constraints.txt").read_text()))
    assert all(pins[need.name] in need.specifier for need in map(Requirement, DEPENDENCIES))
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == siq.__version__
