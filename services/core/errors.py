"""The one error that reaches a person as a line of text."""

import os
import socket


class UserError(Exception):
    """Something that a person can put right. The text names the cause and the cure, on one line."""


def cause(error: OSError) -> str:
    """Why a connection failed, in a few plain words."""
    if isinstance(error, socket.gaierror):
        return "the name does not resolve"
    return os.strerror(error.errno).lower() if error.errno else "timed out"
