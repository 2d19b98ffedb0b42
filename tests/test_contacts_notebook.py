"""From a file of contacts to four views of it, with one command."""

import re
import shlex
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from siqlib import notebook
from siqlib._cli import main
from siqlib._notebooks import collection

WORKPLACE = Path(__file__).parents[2] / "shared" / "contacts" / "workplace_InVS_tij.dat"
NOTEBOOK = collection.NOTEBOOKS / "26_your_contacts.ipynb"

# Mean infections in the workplace, from a simulation written apart from siqlib.
REFERENCE = {
    "everyone meets everyone": 173,
    "recorded pairs, equally": 159,
    "recorded pairs, weighted": 62,
    "replay": 49,
}
REFERENCE_RUNS = 1000  # assumed, since its size was not recorded


pytestmark = pytest.mark.usefixtures("warm_notebooks")


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("log.csv").write_text("hour,x,y\n6,ana,bo\n12,ana,bo\n30,cy,di\n36,bo,cy\n")
    Path("staff.csv").write_text("name,team\nana,IT\nbo,IT\ncy,HR\ndi,HR\ned,HR\n")


def test_the_options_arrive_as_text():
    files = {"file": "log.csv", "people": "staff.csv", "status": "team", "vaccinated": "IT"}
    options = {"time": "0", "columns": "x, 2", "header": "true", "unit": "24", "period": "7"}
    contacts = notebook.read_contacts(files | options)
    assert (contacts.n, contacts.period, contacts.vaccinated) == (5, 7, ("ana", "bo"))
    assert contacts.to_dataframe().time.tolist() == [0.25, 0.5, 1.25, 1.5]


@pytest.mark.parametrize(("dayfirst", "period"), [("True", 2), (False, 32)])
def test_dates_take_the_default_unit_and_period(dayfirst, period):
    Path("dated.csv").write_text("when,x,y\n01/01/2021 09:00,ana,bo\n02/01/2021 09:00,bo,cy\n")
    settings = {"file": "dated.csv", "dayfirst": dayfirst, "unit": 0, "period": 0}
    assert notebook.read_contacts(settings).period == period


@pytest.mark.parametrize("name", ["people", "unit", "period", "time"])
def test_an_option_needs_a_file(name):
    with pytest.raises(ValueError, match=f"{name} needs a contact file"):
        notebook.read_contacts({"file": "", name: 7})


@pytest.mark.slow
def test_a_bad_file_fails_with_the_line(capsys):
    Path("bad.csv").write_text("time,x,y\n1,ana,bo\nsoon,bo,cy\n3,ana,cy\n")
    assert main(["run", "your_contacts", "-p", "file", "bad.csv"]) == 1
    assert re.search(r"line 3.*soon|soon.*line 3", "".join(capsys.readouterr()), re.I)


@pytest.mark.slow
def test_a_file_with_its_people():
    words = "-p file log.csv -p unit 24 -p people staff.csv -p vaccinated IT -p runs 40 -p T 10"
    assert main(["run", "your_contacts", *words.split(), "-p", "theta", "0.3"]) == 0
    rows = pd.read_csv("output/contacts.csv", index_col="view")
    assert list(rows.index) == list(REFERENCE)
    assert rows.theta.tolist() == [0.3, 0, 0, 0]
    assert rows[["n", "v", "period", "T"]].drop_duplicates().values.tolist() == [[5, 0.4, 2, 10]]
    assert rows.homophily.values == pytest.approx(1 - (1 / 4) / (2 * 5 / 8 * 3 / 8))


@pytest.mark.slow
def test_a_one_off_event_is_played_once():
    """One record can infect one person, however long we watch."""
    Path("once.csv").write_text("time,x,y\n0.5,ana,bo\n")
    words = "-p file once.csv -p repeats 1 -p lam 1 -p v 0 -p sigma_n 0 -p beta 1 -p runs 40 -p T 9"
    assert main(["run", "your_contacts", *words.split()]) == 0
    saved = xr.load_dataset("output/contacts.nc")
    assert 2 * saved.infections.sel(view="replay").sum("group").max() == 1


@pytest.mark.slow
@pytest.mark.skipif(not WORKPLACE.exists(), reason="SocioPatterns' workplace is absent")
def test_the_notebooks_command_for_the_workplace():
    Path(WORKPLACE.name).write_bytes(WORKPLACE.read_bytes())
    (command,) = re.findall(r"(?m)^siqlib (.*)", nbformat.read(NOTEBOOK, 4).cells[0].source)
    assert main(shlex.split(command)) == 0

    means = pd.read_csv("office/contacts.csv", index_col="view").infections
    saved = xr.load_dataset("office/contacts.nc")
    runs = 92 * saved.infections.sel(time=84).sum("group").to_pandas().T
    assert means.values == pytest.approx(runs.mean().values)

    error = runs.std() * np.sqrt(1 / len(runs) + 1 / REFERENCE_RUNS)
    rounding = 0.5
    gaps = (means - pd.Series(REFERENCE)).abs()
    assert (gaps <= notebook.noise_limit(4) * error + rounding).all(), means
    # Those limits overlap for the last two views, so see that the replay is not the backbone.
    assert means["replay"] < means["recorded pairs, weighted"]
