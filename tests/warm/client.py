"""What stands in for `python`: it passes on its arguments, open files and signals, and waits."""

import json
import os
import signal
import socket
import sys
from contextlib import suppress

_, address, *words = sys.argv
files = []
for number in map(int, os.listdir("/dev/fd")):  # noqa: PTH208 (pathlib is slow to import)
    with suppress(OSError):  # the listing's own is closed by now
        os.fstat(number)
        files.append(number)

with socket.socket(socket.AF_UNIX) as server:
    server.connect(address)
    socket.send_fds(server, [b"."], files)
    request = files, os.path.realpath("."), dict(os.environ), words
    server.sendall(json.dumps(request).encode() + b"\0")
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, _: server.send(bytes([number])))
    status = server.recv(1)
sys.exit(status[0] if status else "The server of warm interpreters has ended.")
