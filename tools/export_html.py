"""Export the notebooks, with their stored outputs, as linked pages in the given folder."""

import re
import sys
from pathlib import Path

import nbformat
from nbconvert import HTMLExporter

from siqlib._collection import notebooks

_READABLE = "<style>main { max-width: 1000px; margin: auto }</style></head>"


def export(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    exporter = HTMLExporter(exclude_input_prompt=True, exclude_output_prompt=True)
    for path in notebooks():
        notebook = nbformat.read(path, 4)
        notebook.metadata.title = notebook.cells[0].source.splitlines()[0].lstrip("# ")
        for cell in notebook.cells:
            if cell.cell_type == "markdown":
                cell.source = re.sub(r"\]\((\w+)\.ipynb", r"](\1.html", cell.source)
        page = exporter.from_notebook_node(notebook)[0].replace("</head>", _READABLE, 1)
        for name in [path.stem, *(["index"] if path.stem == "00_index" else [])]:
            (folder / f"{name}.html").write_text(page, "utf-8")
    print(f"Open {folder / 'index.html'}")


if __name__ == "__main__":
    export(Path(sys.argv[1]))
