"""Runs each client's command line in a fork. It ends when its input closes."""

import atexit
import fcntl
import gc
import json
import os
import runpy
import select
import signal
import socket
import sys
import threading
import traceback
import types
import warnings
from contextlib import suppress

import drawing
import preloaded


def serve(listener):
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # leaves no zombies
    while sys.stdin not in select.select([listener, sys.stdin], [], [])[0]:
        with listener.accept()[0] as client:
            if not os.fork():
                listener.close()
                signal.signal(signal.SIGCHLD, signal.SIG_DFL)
                exit_after(supervise, client)


def supervise(client):
    """Pass signals one way and the exit status the other. Nothing outlives the client."""
    files, request = socket.recv_fds(client, 1, 64)[1], b""
    while b"\0" not in request:
        request += client.recv(2**16) or sys.exit()
    request, early_signals = request.split(b"\0")
    numbers, *setting, words = json.loads(request)
    if not (pid := os.fork()):
        client.close()
        adopt(dict(zip(numbers, files, strict=True)), *setting)
        drawing.place_without_searching()
        exit_after(interpret, *words)
    for file in files:
        os.close(file)

    def relay(signals):
        with suppress(OSError):
            os.setpgid(pid, pid)
        with suppress(OSError):
            while signals := signals or client.recv(1):
                os.killpg(pid, signals[0])
                signals = signals[1:]
        with suppress(OSError):
            os.killpg(pid, signal.SIGKILL)

    threading.Thread(target=relay, args=[early_signals], daemon=True).start()
    status = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
    with suppress(OSError):
        client.send(bytes([status if status >= 0 else 128 - status]))


def adopt(files, folder, environment):
    """Take on the client's open files, under their own numbers, and its surroundings."""
    os.setpgid(0, 0)
    aside = {n: fcntl.fcntl(file, fcntl.F_DUPFD, max(files) + 1) for n, file in files.items()}
    for file in files.values():
        os.close(file)
    for number, file in aside.items():
        os.dup2(file, number)
        os.close(file)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    sys.path[:0] = filter(None, environment.get("PYTHONPATH", "").split(os.pathsep))


def interpret(*words, first_in_path=("",)):
    """Do what `python` does with these words."""
    match words:
        case "-W", option, *rest:
            warnings._setoption(option)
            interpret(*rest, first_in_path=first_in_path)
        case "-P", *rest:
            interpret(*rest, first_in_path=())
        case ["-X", _, *rest] | ["-B" | "-Xfrozen_modules=off", *rest]:  # these change no result
            interpret(*rest, first_in_path=first_in_path)
        case "-c", code, *rest:
            sys.argv, sys.path[:0] = ["-c", *rest], first_in_path
            main = sys.modules["__main__"] = types.ModuleType("__main__")
            exec(compile(code, "<string>", "exec"), vars(main))
        case "-m", module, *rest:
            sys.argv, sys.path[:0] = [module, *rest], first_in_path
            if module == "ipykernel_launcher":
                preloaded.as_if_imported_in_a_kernel()
                sys.argv.append(drawing.KERNEL_OPTION)
            runpy.run_module(module, run_name="__main__", alter_sys=True)
        case script, *_:
            sys.argv = list(words)
            runpy.run_path(script, run_name="__main__")


def exit_after(function, *arguments):
    """End as Python does, but without taking every module apart."""
    status = 1
    try:
        function(*arguments)
        status = 0
    except SystemExit as stop:
        if isinstance(stop.code, int | None):
            status = stop.code or 0
        else:
            print(stop.code, file=sys.stderr)
    except BaseException:
        traceback.print_exc()
    finally:
        try:
            threading._shutdown()
            atexit._run_exitfuncs()
            sys.stdout.flush()
            sys.stderr.flush()
        finally:
            os._exit(status)


if __name__ == "__main__":
    _, sys.executable, descriptor = sys.argv  # so that what a fork starts is warm too
    gc.set_threshold(50_000)
    preloaded.preload()
    gc.collect()
    gc.freeze()  # so that a fork's collector does not copy every page
    del sys.path[0]  # this folder
    atexit._clear()  # a fork must not clean up after the server
    serve(socket.socket(fileno=int(descriptor)))
    os._exit(0)
