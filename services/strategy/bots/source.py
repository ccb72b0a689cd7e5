"""Tells a bot from a Strategy by reading it. To run a bot is to dial the host written in it."""

import ast
import contextlib
import importlib.util
from pathlib import Path

from services.core.config import MAX_FILE_BYTES, read_text
from services.core.errors import UserError

MAX_MODULES = 200
"""Of a team's own, found through imports. More than a day's work, and it bounds the search."""
_NETWORK = {"socket", "asyncio", "telnetlib", "socketserver", "pwn", "twisted", "trio", "gevent"}
_OURS = {"tickcrew", "services"}


def _read(path: Path) -> str:
    """Python also takes a file in the encoding that its first lines name."""
    try:
        return read_text(path)
    except UserError:
        with contextlib.suppress(OSError, SyntaxError, ValueError):
            if path.stat().st_size <= MAX_FILE_BYTES:
                return importlib.util.decode_source(path.read_bytes())
        raise


def _nodes(text: str) -> list[ast.AST]:
    try:
        return list(ast.walk(ast.parse(text)))
    except (SyntaxError, ValueError, RecursionError):
        return []


def _imports(nodes: list[ast.AST]) -> list[tuple[int, str]]:
    """Each dotted name that may be a module, with the number of dots before it."""
    found = []
    for node in nodes:
        if isinstance(node, ast.Import):
            found += [(0, alias.name) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            found += [(node.level, f"{node.module or ''}.{one.name}") for one in node.names]
    return found


class Source:
    """A Python file, with the team's own modules that it imports."""

    def __init__(self, path: Path, text: str | None = None) -> None:
        self.path = path
        self.texts = {path: _read(path) if text is None else text}
        self._libraries: set[str] = set()
        nodes = _nodes(self.texts[path])
        self._subclasses = any(isinstance(node, ast.ClassDef) and node.bases for node in nodes)
        unread = [(path, nodes)]
        while unread and len(self.texts) < MAX_MODULES:
            importer, nodes = unread.pop()
            for level, name in _imports(nodes):
                folder = importer.parent.joinpath(*[".."] * (level - 1)) if level else path.parent
                unread += self._follow(folder, name.strip(".").split("."))

    def _follow(self, folder: Path, parts: list[str]) -> list[tuple[Path, list[ast.AST]]]:
        self._libraries.add(parts[0])
        found = []
        for part in parts:
            folder /= part
            for module in (folder / "__init__.py", folder.with_name(f"{part}.py")):
                if module not in self.texts and module.is_file():
                    try:
                        self.texts[module] = _read(module)
                    except UserError:
                        continue
                    found.append((module, _nodes(self.texts[module])))
        return found

    @property
    def is_strategy(self) -> bool:
        return self._subclasses and bool(self._libraries & _OURS)

    @property
    def is_bot(self) -> bool:
        return not self.is_strategy and bool(self._libraries & _NETWORK)

    def mentions(self, *words: str) -> bool:
        return any(word in text for text in self.texts.values() for word in words)

    def compile(self) -> None:
        """Raise for a syntax error in the file itself; a module's may lie in a dead branch."""
        try:
            compile(self.texts[self.path], self.path, "exec", dont_inherit=True)
        except SyntaxError as error:
            place = f"{self.path}:{error.lineno}: {type(error).__name__}: {error.msg}"
            raise UserError(f"{place}; correct it and try again") from None
        except (ValueError, RecursionError):
            raise UserError(f"{self.path} is not Python source; check the path") from None


def refuse_a_bot(text: str, path: Path) -> None:
    """For the loader, which runs a file to find its strategies."""
    if Source(path, text).is_bot:
        raise UserError(
            f"{path} opens its own connection, so it is a bot and not a tickcrew.Strategy; "
            f"give it to `up` or `backtest` with --bot {path.name}"
        )
