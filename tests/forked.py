"""Running a notebook without a kernel, in a process of its own, so that a test can reach inside."""

import faulthandler
import multiprocessing
import os
import re
import sys
import tempfile
import threading
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import nbformat

PATIENCE = 180  # seconds for one cell or one slider move; none needs a tenth of it

# Elsewhere than on Linux, it is not safe to fork once the libraries are loaded.
_PROCESSES = multiprocessing.get_context("forkserver" if sys.platform == "linux" else "spawn")
_PROCESSES.set_forkserver_preload(["preloaded"])
_STARTING = threading.Lock()  # the command runs notebooks from several threads


class Printed(NamedTuple):
    out: str
    err: str


@cache
def context():
    """The multiprocessing context whose processes begin with the libraries loaded."""
    with _STARTING, mock.patch.dict(os.environ, PYTHONPATH=os.pathsep.join(sys.path)):
        # The server starts with the first process, and in Python 3.11 does not get sys.path.
        (first := _PROCESSES.Process()).start()
    first.join()
    return _PROCESSES


def start(function, *arguments):
    """A new process that calls `function`, with the present environment."""
    process = context().Process(target=_begin, args=(dict(os.environ), function, arguments))
    with _STARTING:
        process.start()
    return process


def _begin(environment, function, arguments):
    os.environ.clear()
    os.environ.update(environment)
    function(*arguments)


def run(folder, function, *arguments):
    """Call `function` in a new process in `folder`. Fail if it raises, crashes or stalls."""
    with tempfile.TemporaryDirectory() as logs:
        files = [Path(logs, name) for name in Printed._fields]
        process = start(_call, files, folder, function, arguments)
        try:
            process.join()
        finally:
            process.kill()
        printed = Printed(*(file.read_text("utf-8") for file in files))
    assert process.exitcode == 0, f"{printed.out[-3000:]}\n{printed.err[-5000:]}"
    return printed


def _call(files, folder, function, arguments):
    for stream, file in zip((sys.stdout, sys.stderr), files, strict=True):
        with file.open("wb") as log:
            os.dup2(log.fileno(), stream.fileno())
        # A stalled run would otherwise lose its last words.
        stream.reconfigure(encoding="utf-8", line_buffering=True)
    os.chdir(folder)
    function(*arguments)


@contextmanager
def or_fail_if_it_stalls():
    """Ends the process with a traceback, even from inside a compiled loop."""
    faulthandler.dump_traceback_later(PATIENCE, exit=True, file=sys.__stderr__)
    try:
        yield
    finally:
        faulthandler.cancel_dump_traceback_later()


def notebook(path):
    """Execute the cells in IPython. Figures are drawn, but not encoded."""
    shell = _shell()
    for cell in nbformat.read(path, 4).cells:
        if cell.cell_type == "code":
            _run_cell(shell, cell).raise_error()


def papermill_command(words):
    from papermill.cli import papermill

    papermill(words, standalone_mode=False)


def with_values(path, words):
    """Execute the notebook with these words of papermill's command line, such as `-p n 10`."""
    papermill_command([str(path), "in.ipynb", "--prepare-only", "--log-level", "WARNING", *words])
    notebook("in.ipynb")


def papermill_step(source, executed, values, _signals):
    """A stand-in for the step of `siqlib run` that starts papermill and a kernel."""
    run(Path.cwd(), _execute, source, executed, values)
    outputs = [o for cell in nbformat.read(executed, 4).cells for o in cell.get("outputs", [])]
    return next((f"{o.ename}: {o.evalue}" for o in outputs if o.output_type == "error"), None)


def _execute(source, executed, values):
    """Save the notebook with its text, its reported numbers and any error, as a kernel would."""
    from IPython.utils.capture import capture_output
    from papermill import execute_notebook

    shell, output = _shell(), nbformat.v4.new_output
    document = execute_notebook(source, None, values, prepare_only=True, kernel_name="python3")
    for cell in (cell for cell in document.cells if cell.cell_type == "code"):
        with capture_output() as captured:
            result = _run_cell(shell, cell)
        streams = {"stdout": captured.stdout, "stderr": captured.stderr}
        cell.outputs = [output("stream", name=k, text=text) for k, text in streams.items() if text]
        cell.outputs += [output("display_data", metadata=o.metadata) for o in captured.outputs]
        if error := result.error_before_exec or result.error_in_exec:
            cell.outputs.append(output("error", ename=type(error).__name__, evalue=str(error)))
            break
    nbformat.write(document, executed)


def _shell():
    import matplotlib.pyplot as plt
    from IPython.core.interactiveshell import InteractiveShell
    from traitlets.config import Config

    plt.switch_backend("agg")
    no_history = Config(HistoryManager={"enabled": False})
    shell = InteractiveShell.instance(config=no_history, colors="nocolor")
    shell.display_formatter.active_types = shell.display_formatter.format_types
    shell.display_formatter.ipython_display_formatter.for_type(plt.Figure, _draw)
    return shell


def _run_cell(shell, cell):
    import matplotlib.pyplot as plt

    with or_fail_if_it_stalls():
        result = shell.run_cell(cell.source)
        for number in plt.get_fignums():  # as the inline backend does after a cell
            _draw(plt.figure(number))
        plt.close("all")
    return result


def _draw(figure):
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    try:
        FigureCanvasAgg(figure).draw()
    except Exception as error:  # IPython would only show it
        sys.exit(f"A figure cannot be drawn: {error!r}")
    warn_of_bare_symbols(figure)


def warn_of_bare_symbols(figure):
    from matplotlib.text import Text

    for text in figure.findobj(Text):
        if re.search(r"σ[vn]|γ[tq]|\bpq\b", text.get_text()):
            print(f"{text.get_text()!r} needs a subscript", file=sys.stderr)
