"""Looks a strategy's class over: hooks that will never be called, and names that are its own."""

import dis
import inspect
from collections.abc import Iterator
from types import CodeType

from services.strategy.api import Strategy

HOOKS = tuple(name for name in vars(Strategy) if name.startswith("on_"))
_FIRST_NAMES = """
    name instruments now book fair sigma impact position limit orders
    quote pull take convert arm pull_when disarm
"""
_LATER_NAMES = [
    name
    for name in vars(Strategy)
    if not name.startswith(("_", "on_")) and name not in _FIRST_NAMES.split()
]
"""What `Strategy` has gained since the first release. A strategy may be using them already."""


class _Unset:
    """Hides a method of ours until the strategy has set its own attribute of that name."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, strategy: object, owner: object = None) -> object:
        raise AttributeError(f"{type(strategy).__name__!r} has no attribute {self._name!r} yet")


def _code_of(kind: type) -> Iterator[tuple[str, CodeType]]:
    for base in kind.__mro__:
        if base is not Strategy:
            for name, value in vars(base).items():
                if inspect.isfunction(value):
                    yield name, value.__code__


def _assigns(code: CodeType, name: str) -> bool:
    steps = dis.get_instructions(code) if name in code.co_names else ()
    return any(step.opname == "STORE_ATTR" and step.argval == name for step in steps)


def _probes(code: CodeType, name: str) -> bool:
    """Whether it may be asking if the attribute is there."""
    by_name = name in code.co_consts and bool({"hasattr", "getattr"} & {*code.co_names})
    return by_name or {name, "AttributeError"} <= {*code.co_names}


def yield_later_names(kind: type[Strategy]) -> None:
    """Let the class behave as it did before `Strategy` had these names.

    Its own methods and attributes win anyway. What would not: a parent that comes after `Strategy`,
    and `if not hasattr(self, "log"): self.log = []`.
    """
    for name in _LATER_NAMES:
        owners = [base for base in kind.__mro__ if name in vars(base)]
        if owners[0] is not Strategy:
            continue
        if owners[1:]:
            setattr(kind, name, vars(owners[1])[name])
        elif all(any(does(c, name) for _, c in _code_of(kind)) for does in (_probes, _assigns)):
            setattr(kind, name, _Unset(name))


def _meant_hook(name: str) -> str | None:
    letters = name.lower().replace("_", "").removesuffix("s")
    return next((hook for hook in HOOKS if letters == hook.replace("_", "")), None)


def idle_hooks(kind: type[Strategy]) -> Iterator[str]:
    """A warning for each method that is written as a hook and will not run as one."""
    methods = dict(reversed(list(_code_of(kind))))
    used = {name for code in methods.values() for name in code.co_names}
    warned = False
    for name, code in methods.items():
        place = f"{code.co_filename}:{code.co_firstlineno}"
        if name not in HOOKS and name not in used and (hook := _meant_hook(name)):
            yield f"{place}: {name} is not a hook, and is never called; name it {hook}"
        elif name in HOOKS and code.co_flags & (inspect.CO_COROUTINE | inspect.CO_ASYNC_GENERATOR):
            yield f"{place}: {name} never runs, since a hook cannot be async; write a plain def"
        elif name in HOOKS and code.co_flags & inspect.CO_GENERATOR:
            yield f"{place}: {name} never runs, since it has a yield; call quote or take instead"
        else:
            continue
        warned = True
    own_hooks = any(getattr(kind, hook) is not getattr(Strategy, hook) for hook in HOOKS)
    if not (warned or own_hooks or "__init__" in methods):
        file = getattr(inspect.getmodule(kind), "__file__", kind.__module__)
        yield f"{file}: {kind.__name__} has no hook, so it never trades; write on_book or on_fair"


def misfit_hook(kind: type[Strategy], error: TypeError) -> str:
    """A hook with the wrong arguments fails in our call to it, so no traceback has its line."""
    for hook in HOOKS:
        own, ours = getattr(kind, hook), getattr(Strategy, hook)
        if inspect.isfunction(own) and own is not ours:
            names = ours.__code__.co_varnames[: ours.__code__.co_argcount]
            try:
                inspect.signature(own).bind(*names)
            except TypeError:
                if error.args and f"{hook}()" in str(error.args[0]):
                    place = f"{own.__code__.co_filename}:{own.__code__.co_firstlineno}"
                    return f"{place}: TypeError: this hook must be {hook}({', '.join(names)})"
    return ""
