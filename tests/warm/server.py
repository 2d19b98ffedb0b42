"""Runs each client's command line in a fork. It ends when its input closes."""

import atexit
import json
import multiprocessing
import multiprocessing.spawn  # notes the true interpreter, which a spawned process needs
import os
import runpy
import signal
import socket
import sys
import threading
import types
import warnings
from contextlib import suppress
from importlib import import_module
from multiprocessing.connection import wait


def serve(listener):
    while sys.stdin not in wait([listener, sys.stdin]):
        with listener.accept()[0] as client:
            if not os.fork():
                try:
                    listener.close()
                    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
                    supervise(client)
                finally:
                    os._exit(0)


def supervise(client):
    """Pass signals one way and the exit status the other. Nothing outlives the client."""
    streams = socket.recv_fds(client, 1, 3)[1]
    request = json.loads(client.makefile("rb", buffering=0).readline())
    process = multiprocessing.get_context("fork").Process(target=become, args=(streams, *request))
    process.start()
    for stream in streams:
        os.close(stream)
    while process.is_alive():
        if client in wait([client, process.sentinel], timeout=1):
            (number,) = client.recv(1) or [signal.SIGKILL]
            with suppress(ProcessLookupError):
                os.killpg(process.pid, number)
    code = process.exitcode
    client.send(bytes([code if code >= 0 else 128 - code]))


def become(streams, words, folder, environment):
    os.setsid()
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    sys.path[:0] = filter(None, environment.get("PYTHONPATH", "").split(os.pathsep))
    for number, stream in enumerate(streams):
        os.dup2(stream, number)
        os.close(stream)
    sys.stdin = open(0, closefd=False)  # noqa: SIM115
    sys.stdout.reconfigure(line_buffering=True)  # or a stalled run would lose its last words
    multiprocessing.set_start_method(None, force=True)
    atexit._clear()  # the server's own
    try:
        interpret(*words)
    finally:
        threading._shutdown()
        atexit._run_exitfuncs()


def interpret(*words, first_in_path=("",)):
    """Do what `python` does with these words."""
    match words:
        case "-W", option, *rest:
            warnings._setoption(option)
            return interpret(*rest, first_in_path=first_in_path)
        case "-P" | "-Xfrozen_modules=off" as option, *rest:
            return interpret(*rest, first_in_path=() if option == "-P" else first_in_path)
        case "-c", code, *rest:
            sys.argv, sys.path[:0] = ["-c", *rest], first_in_path
            main = sys.modules["__main__"] = types.ModuleType("__main__")
            exec(compile(code, "<string>", "exec"), vars(main))
        case "-m", module, *rest:
            sys.argv, sys.path[:0] = [module, *rest], first_in_path
            if module == "ipykernel_launcher":
                sys.modules["preloaded"].as_if_imported_in_a_kernel()
            runpy.run_module(module, run_name="__main__", alter_sys=True)
        case script, *_:
            sys.argv = list(words)
            runpy.run_path(script, run_name="__main__")


if __name__ == "__main__":
    _, sys.executable, descriptor = sys.argv  # so that what a fork starts is warm too
    import_module("preloaded")
    del sys.path[0]  # this folder
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # leaves no zombies
    serve(socket.socket(fileno=int(descriptor)))
