"""A `tickcrew exchange` process on free ports."""

import contextlib
import json
import os
import socket
import subprocess
import sys

COMMAND = [sys.executable, "-m", "tickcrew", "exchange"]


@contextlib.contextmanager
def hosted(*arguments, **environment):
    """Gives the process and its `listening` event."""
    command = [*COMMAND, *map(str, arguments), "--port", "0", "--json"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, text=True, env=os.environ | environment, **pipes) as process:
        try:
            line = process.stdout.readline()
            assert line, process.stderr.read()
            yield process, json.loads(line)
        finally:
            process.kill()


def ask(port, datagram):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as client:
        client.settimeout(20)
        client.sendto(datagram, ("127.0.0.1", port))
        return client.recv(2048)
