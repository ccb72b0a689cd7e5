"""Finds out, before the services start, whether their ports can be had."""

import os
import socket

from services.core.errors import UserError
from services.core.protocol import SERVICES


def require_free(host: str, first_port: int, flag: str) -> None:
    for port in range(first_port, first_port + len(SERVICES)) if first_port else (0,):
        try:
            family = socket.AF_INET6 if ":" in host else socket.AF_INET
            socket.create_server((host, port), family=family).close()
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "no such address"
            raise UserError(f"cannot listen on {host}:{port} ({cause}); change {flag}") from None
