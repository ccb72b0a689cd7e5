"""The base install is what trading needs. A command that needs more says how to get it."""

from importlib.util import find_spec

from services.core.errors import UserError


def require(module: str, extra: str) -> None:
    if find_spec(module) is None:
        raise UserError(
            f"this needs {module}, which is in the `{extra}` extra; install tickcrew again with "
            f"[{extra}] after its path or name, as in `pip install '.[{extra}]'` in a clone"
        )
