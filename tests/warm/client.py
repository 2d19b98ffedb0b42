"""What stands in for `python`: it passes on its arguments, streams and signals, and waits."""

import json
import os
import signal
import socket
import sys

_, address, *words = sys.argv
with socket.socket(socket.AF_UNIX) as server:
    server.connect(address)
    socket.send_fds(server, [b"."], [0, 1, 2])
    server.sendall(json.dumps([words, os.path.realpath("."), dict(os.environ)]).encode() + b"\n")
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, _: server.send(bytes([number])))
    status = server.recv(1)
sys.exit(status[0] if status else "The server of warm interpreters has ended.")
