"""The modules that lie beside a strategy's file, imported from the text that we have read.

Python's own cache goes by a file's size and its time in whole seconds, so it misses a quick edit.
Importing from text also lets a service go back to the last version that loaded.
"""

import importlib
import os
import sys
from collections.abc import Mapping, Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType

_folders: list[str] = []
"""Those that we have put on `sys.path`."""
_texts: dict[str, str] = {}
_OURS = ("tickcrew", "services")


class _TextLoader(SourceFileLoader):
    def get_code(self, fullname: str) -> CodeType:
        return compile(_texts[os.path.abspath(self.path)], self.path, "exec", dont_inherit=True)


class _Finder:
    @staticmethod
    def find_spec(
        name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path, target)
        if spec and spec.origin and os.path.abspath(spec.origin) in _texts:
            spec.loader = _TextLoader(name, spec.origin)
        return spec


def _imported_from(folder: str) -> list[str]:
    """The modules that were found in this folder; not those of a virtual environment inside it."""
    names = []
    for name, module in list(sys.modules.items()):
        top, spec = name.partition(".")[0], getattr(module, "__dict__", {}).get("__spec__")
        origin, home = getattr(spec, "origin", None) or "", os.path.join(folder, top)
        if top not in _OURS and (origin == f"{home}.py" or origin.startswith(home + os.sep)):
            names.append(name)
    return names


def offer(folder: Path, texts: Mapping[Path, str]) -> None:
    """Let the strategy that loads next import these files of its `folder`."""
    home = os.path.abspath(folder)
    if home not in sys.path:
        sys.path.append(home)  # last, so that nothing beside the file shadows ours
        _folders.append(home)
    if not texts:
        return
    _texts.update({os.path.abspath(path): text for path, text in texts.items()})
    if _Finder not in sys.meta_path:
        sys.meta_path.insert(sys.meta_path.index(PathFinder), _Finder)
    # Two teams may each have a utils.py.
    tops = {os.path.relpath(path, home).split(os.sep)[0].removesuffix(".py") for path in texts}
    for other in dict.fromkeys(_folders):
        if other != home and other in sys.path:
            sys.path.remove(other)
            sys.path.append(other)
            for name in _imported_from(other):
                if name.partition(".")[0] in tops:
                    del sys.modules[name]


def forget(folder: Path) -> dict[str, ModuleType]:
    """Have the folder's modules imported anew, and return them. Code that holds one keeps it."""
    importlib.invalidate_caches()
    return {name: sys.modules.pop(name) for name in _imported_from(os.path.abspath(folder))}
