"""Telling siqlib's own results, which a run may replace, from all other files."""

import json
import re
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

from siqlib._io.storage import file_checksum, text_checksum

_TIMES = ("start_time", "end_time")


def typed_checksum(notebook: dict[str, Any]) -> str:
    """A checksum of what a person can type into a notebook."""
    return text_checksum("".join("".join(cell["source"]) for cell in notebook["cells"]))


def is_ours(path: Path, recorded: str | None) -> bool:
    """Whether siqlib wrote the file, whose checksum on publication was `recorded`, if known."""
    try:
        if recorded == file_checksum(path) or _has_its_own_record(path):
            return True
        return recorded is None and _looks_like_a_result(path)
    except (OSError, ValueError, LookupError, TypeError, AttributeError):  # it can be anything
        return False


def is_from_the_run_of(notebook: Path, path: Path) -> bool:
    """Whether the file was last written while `siqlib run` executed `notebook`.

    This is all that tells of a file that a user's copy added to the results of a release.
    """
    with suppress(OSError, ValueError, LookupError, TypeError):
        about = json.loads(notebook.read_bytes())["metadata"]
        start, end = (datetime.fromisoformat(about["papermill"][x]) for x in _TIMES)
        return "siqlib" in about and start.timestamp() <= path.stat().st_mtime <= end.timestamp()
    return False


def _has_its_own_record(path: Path) -> bool:
    """These records hold when Jupyter saves a notebook again, or git brings newer figures."""
    if path.suffix == ".ipynb":
        notebook = json.loads(path.read_bytes())
        return notebook["metadata"].get("siqlib", {}).get("checksum") == typed_checksum(notebook)
    figure = re.fullmatch(r"(\w*fig\d)([a-z]?\.csv|\.json|\.pdf|(_audit)?\.png)", path.name)
    if not figure:
        return False
    record = json.loads(path.with_name(f"{figure[1]}.json").read_bytes())
    if not {"format_version", "settings", "tables"} <= record.keys():
        return False
    if path.suffix == ".csv":
        return record["tables"].get(path.stem) == text_checksum(path.read_text("utf-8"))
    if path.suffix == ".json" or "images" not in record:  # format 2 did not list the images
        return True
    return record["images"].get(path.name) == file_checksum(path)


def _looks_like_a_result(path: Path) -> bool:
    """Releases up to 1.1.1 kept no list of their files, so these are known by their content."""
    with path.open("rb") as file:
        start = file.read(2**16)
    columns = start.partition(b"\n")[0].decode(errors="replace").strip().split(",")
    if path.name.endswith(".unfinished.ipynb"):
        return "papermill" in json.loads(path.read_bytes())["metadata"]
    if path.name == "results.csv":
        return columns[0] == "notebook" and columns[-2:] == ["warning", "error"]
    if path.name == "example_cases.csv":
        weeks = rb"date,vaccinated,unvaccinated\s+2021-09-06(,\d+,\d+\s+[\d-]{10}){13},\d+,\d+\s+"
        return bool(re.fullmatch(weeks, start))
    if path.name == "fit.png":
        return b"Matplotlib" in start and _looks_like_a_result(path.with_suffix(".json"))
    if path.name == "sweep.csv":
        with _opened(path.with_suffix(".nc")) as sweep:
            return "format_version" in sweep.attrs and set(columns) == set(sweep.variables)
    if path.suffix == ".nc":
        with _opened(path) as result:
            return "format_version" in result.attrs
    if path.suffix == ".json":
        return "format_version" in json.loads(path.read_bytes())
    return path.suffix == ".csv" and "format_version" in columns


def _opened(path: Path) -> Any:
    import xarray as xr  # It would double the time that the command takes to start.

    return xr.open_dataset(path)
