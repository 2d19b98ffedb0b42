"""The warm interpreter must hide no failure, or the tests that use it would prove nothing."""

import os
import signal
import subprocess
import sys

import psutil
import pytest
from test_cli import has_ended, wait_until

pytestmark = pytest.mark.warm
COLD = sys.executable


@pytest.mark.parametrize(
    "words",
    [
        ["-c", "import os, sys; print(sys.argv, os.getcwd(), os.environ['WORD'], input())", "é x"],
        ["-c", "1 / 0"],
        ["-c", "exit('why')"],
        ["-c", "import os; os._exit(3)"],
        ["-c", "import atexit; atexit.register(print, 'last'); exit(2)"],
        ["-W", "error::UserWarning", "-c", "import warnings; warnings.warn('so')"],
        ["-m", "own"],
        ["-P", "-c", "import own"],
        ["own.py"],
    ],
    ids=" ".join,
)
def test_it_does_what_python_does(words, tmp_path):
    (tmp_path / "own.py").write_text("print(__name__)")
    setting = {"cwd": tmp_path, "env": os.environ | {"WORD": "a\nb"}, "input": b"typed"}

    def outcome(python):
        done = subprocess.run([python, *words], capture_output=True, **setting)
        return done.returncode, done.stdout, done.stderr.splitlines()[-1:]

    assert outcome(sys.executable) == outcome(COLD)


def test_a_crash_is_a_failure():
    assert subprocess.run([sys.executable, "-c", "import os; os.kill(os.getpid(), 9)"]).returncode


def test_no_run_sees_what_another_did():
    script = "import siqlib; assert not hasattr(siqlib, 'left'); siqlib.left = 1"
    assert [subprocess.run([sys.executable, "-c", script]).returncode for _ in range(2)] == [0, 0]


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_a_signal_reaches_the_run(number):
    script = "import os, time; print(os.getpid(), flush=True); time.sleep(999)"
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as client:
        run = psutil.Process(int(client.stdout.readline()))
        client.send_signal(number)
        wait_until(lambda: has_ended(run))
