"""A stand-in for `python` that starts with everything imported.

A new interpreter spends seconds on imports, which is more than most notebooks need for their
work. The stand-in hands its command line to a server, which runs it in a fork of itself. So no
run sees what another did, and kernels, papermill and the `siqlib` command are the real ones.
"""

import atexit
import functools
import multiprocessing
import shlex
import shutil
import socket
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

_HERE = Path(__file__).parent


@contextmanager
def standing_in():
    """Within this, `sys.executable` and multiprocessing start warm interpreters."""
    cold, sys.executable = sys.executable, _python()
    multiprocessing.set_executable(sys.executable)
    try:
        yield
    finally:
        sys.executable = cold
        multiprocessing.set_executable(cold)


@functools.cache
def _python():
    """The stand-in's path. It takes -W and -P, and then -c, -m or a script."""
    folder = Path(tempfile.mkdtemp(prefix="warm-"))
    atexit.register(shutil.rmtree, folder)
    stand_in, address = folder / "python", str(folder / "socket")
    client = shlex.join([sys.executable, "-I", "-S", str(_HERE / "client.py"), address])
    stand_in.write_text(f'#!/bin/sh\nexec {client} "$@"\n', "utf-8")
    stand_in.chmod(0o700)
    with socket.create_server(address, family=socket.AF_UNIX) as listener:
        script = [_HERE / "server.py", stand_in, str(listener.fileno())]
        server = subprocess.Popen(
            [sys.executable, "-Xfrozen_modules=off", *script],  # as kernels are started
            stdin=subprocess.PIPE,
            pass_fds=[listener.fileno()],
            start_new_session=True,
        )
    atexit.register(server.communicate)  # closing its input ends it
    return str(stand_in)
