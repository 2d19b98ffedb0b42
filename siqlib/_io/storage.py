"""Writing files so that a crash never leaves half of one, versioned records, and checksums."""

import csv
import hashlib
import io
import json
import os
import uuid
from pathlib import Path
from typing import TYPE_CHECKING, Any

from siqlib._basics.version import FORMAT_VERSION

if TYPE_CHECKING:
    import xarray as xr


def file_named(text: str) -> Path | None:
    """The existing file that `text` names. It may be any text, even one that no path can be."""
    try:
        return path if (path := Path(text).expanduser()).is_file() else None
    except (OSError, RuntimeError):  # too long, or the home of an unknown user
        return None


def file_checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


def text_checksum(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def write_atomically(path: Path, content: bytes, replace: bool = True) -> None:
    """Write the whole file or nothing. With `replace=False`, FileExistsError if it exists."""
    temporary = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with temporary.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if not replace:
            try:
                return os.link(temporary, path)
            except OSError:  # it exists, which the next line will say, or the disk has no links
                path.touch(exist_ok=False)
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def write_record(path: Path, record: dict[str, Any], replace: bool = True) -> None:
    text = json.dumps({"format_version": FORMAT_VERSION, **record}, indent=1, ensure_ascii=False)
    write_atomically(path, f"{text}\n".encode(), replace)


def write_table(path: Path, rows: list[dict[str, Any]], columns: list[str]) -> None:
    """A CSV file in which no text, a heading included, can pass for a spreadsheet's formula."""
    text = io.StringIO()
    lines: list[list[Any]] = [columns, *([row.get(name) for name in columns] for row in rows)]
    csv.writer(text).writerows(map(_as_text, line) for line in lines)
    write_atomically(path, text.getvalue().encode())


def _as_text(value: Any) -> Any:
    is_risky = isinstance(value, str) and value.lstrip(" ").startswith(tuple("=+-@\t\r"))
    return f"'{value}" if is_risky else value


def read_record(path: Path) -> dict[str, Any]:
    try:
        record: dict[str, Any] = json.loads(path.read_bytes())
        version = int(record["format_version"])
    except (ValueError, KeyError, TypeError) as error:
        raise ValueError(f"{path} is damaged, or was not written by siqlib ({error})") from None
    if version > FORMAT_VERSION:
        raise ValueError(
            f"{path} has format version {version}, and this siqlib reads up to "
            f"{FORMAT_VERSION}. Upgrade siqlib"
        )
    return record


def read_panel(path: Path) -> "xr.Dataset":
    """A figure's numbers, over the two axes in its first columns."""
    import pandas as pd  # It would double the time that the command takes to start.

    table = pd.read_csv(path)
    return table.set_index(list(table.columns[:2])).to_xarray()
