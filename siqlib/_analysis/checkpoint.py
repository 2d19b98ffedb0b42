"""A folder of finished runs, from which a sweep resumes. docs/files.md has the format."""

import hashlib
import io
import json
import os
import warnings
import zipfile
from contextlib import suppress
from pathlib import Path
from textwrap import shorten
from typing import Any

import numpy as np

from siqlib._io.storage import read_record, write_atomically, write_record

_SEAL = 64  # bytes


class Checkpoint:
    def __init__(self, folder: str | os.PathLike[str]) -> None:
        if not isinstance(folder, str | os.PathLike) or folder == "":
            raise ValueError(f"checkpoint must be the path of a folder, or None; got {folder!r}")
        self.folder = Path(folder).expanduser()
        self._settings_file = self.folder / "sweep.json"
        if self.folder.is_file():
            raise ValueError(f"checkpoint must be a folder; {self.folder} is a file")
        self._stored: Any = None
        if self._settings_file.exists():
            self._stored = read_record(self._settings_file)

    def seed(self) -> Any:
        """The seed of the stored sweep, so that a call without one resumes too."""
        return self._stored and self._stored.get("seed")

    def resume(self, settings: dict[str, Any], shares: np.ndarray) -> None:
        """Fill `shares` with the stored runs, provided that they have these settings."""
        parts = sorted(self.folder.glob("runs-*.npz"))
        if parts and not self._settings_file.exists():
            raise ValueError(f"checkpoint {self.folder} has runs but no sweep.json to say whose")
        if self._stored is None:
            self.folder.mkdir(parents=True, exist_ok=True)
            with suppress(FileExistsError):  # another sweep has claimed the folder meanwhile
                write_record(self._settings_file, settings, replace=False)
            self._stored = read_record(self._settings_file)
        self._refuse_other(self._stored, json.loads(json.dumps(settings)))
        for path in parts:
            try:
                point, first, found = self._load(path)
                shares[point, first : first + len(found)] = found
            except Exception:  # zipfile and NumPy have a dozen ways to report a flipped bit
                warnings.warn(
                    f"{path} is damaged, or from another sweep, so its runs are repeated.",
                    stacklevel=3,
                )
        if self._stored.get("version") != settings["version"] and np.isnan(shares).any():
            warnings.warn(
                f"siqlib {self._stored.get('version')} began {self.folder}. Its runs are kept, and "
                "the rest are equally exact, but the seed alone may not repeat the whole.",
                stacklevel=3,
            )

    def save(self, point: int, first: int, shares: np.ndarray) -> None:
        content = io.BytesIO()
        np.savez(content, point=point, first=first, shares=shares)
        with zipfile.ZipFile(content, "a") as archive:
            archive.comment = bytes(_SEAL)  # the file's last bytes
        body = content.getvalue()[:-_SEAL]
        write_atomically(self.folder / _name(point, first, shares), body + self._seal(body))

    def _load(self, path: Path) -> tuple[int, int, np.ndarray]:
        content = path.read_bytes()
        with np.load(io.BytesIO(content)) as part:
            if part.zip.comment or self._stored["format_version"] > 1:
                intact = content[-_SEAL:] == self._seal(content[:-_SEAL])
            else:  # format 1 has only the zip file's own checksums
                intact = part.zip.testzip() is None
            found = int(part["point"]), int(part["first"]), part["shares"]
        if not intact or path.name != _name(*found):
            raise ValueError("The content is not what was written")
        return found

    def _seal(self, body: bytes) -> bytes:
        """A checksum of a part's bytes and of the settings of the sweep that it belongs to."""
        return hashlib.sha256(json.dumps(self._stored).encode() + body).hexdigest().encode()

    def _refuse_other(self, stored: dict[str, Any], wanted: dict[str, Any]) -> None:
        names = [n for n in {**wanted, **stored} if n not in ("version", "format_version")]
        differences = [
            "{} is {} there and {} here".format(name, *_brief(stored.get(name), wanted.get(name)))
            for name in names
            if stored.get(name) != wanted.get(name)
        ]
        if differences:
            raise ValueError(
                f"checkpoint {self.folder} is from another sweep: {'; '.join(differences)}. "
                "Use the same settings, or another folder"
            )


def _name(point: int, first: int, shares: np.ndarray) -> str:
    return f"runs-{point}-{first}-{first + len(shares)}.npz"


def _brief(*values: Any) -> list[str]:
    """The values as short texts. Long ones begin shortly before the place where they differ."""
    texts = [repr(value) for value in values]
    alike = len(os.path.commonprefix(texts))
    return [shorten(f"[...] {text[alike - 60 :]}" if alike > 80 else text, 150) for text in texts]
