"""Loads saved strategies on a thread of the running service, while the old code trades on."""

import gc
import sys
import threading

from services.core.errors import UserError
from services.core.messages import NewCode
from services.core.rundir import RunDir
from services.core.settings import Settings
from services.strategy.loading import loader, sibling_modules, versions

STILL_LOADING = "the new code is still loading"
SWITCH_S = 0.0002
"""While the thread imports, trading waits this long for Python's lock, and not the usual 5 ms."""
A_LIBRARY = 50
"""So many new modules are a library's, whose objects the collector need never look through."""


class Reloader:
    def __init__(
        self, run_dir: RunDir, settings: Settings, texts: versions.Texts, kinds: loader.Kinds
    ) -> None:
        self._run_dir = run_dir
        self._settings = settings
        self._texts, self._kinds = texts, kinds
        self._request: NewCode | None = None
        self._thread: threading.Thread | None = None
        self._loaded: tuple[versions.Texts, loader.Kinds] | str = STILL_LOADING

    def __call__(self, request: NewCode) -> tuple[loader.Kinds, loader.Params]:
        """The first call begins the work. Until it is done, each raises `STILL_LOADING`."""
        if self._thread and self._thread.is_alive():
            raise UserError(STILL_LOADING)
        if request != self._request:
            texts = versions.stored(self._run_dir, "next", self._settings)
            self._request, self._loaded = request, (texts, self._kinds)
            if texts != self._texts or not self._settings.bot:  # or it was a bot that was saved
                self._thread = threading.Thread(target=self._load, args=(texts,), daemon=True)
                self._thread.start()
                raise UserError(STILL_LOADING)
        if isinstance(self._loaded, str):
            raise UserError(self._loaded)
        params = loader.parameters(self._loaded[1], self._settings.params)
        self._texts, self._kinds = self._loaded
        versions.store(self._run_dir, "running", self._texts)
        return self._kinds, params

    def _load(self, texts: versions.Texts) -> None:
        usual_s, modules, old = sys.getswitchinterval(), len(sys.modules), {}
        sys.setswitchinterval(SWITCH_S)
        self._loaded = "the new code did not load"
        try:
            for path in versions.files(self._settings):
                old.update(sibling_modules.forget(path.parent))
            self._loaded = (texts, versions.load(self._settings, texts))
        except UserError as error:
            sys.modules.update(old)
            self._loaded = str(error)
        finally:
            sys.setswitchinterval(usual_s)
        if len(sys.modules) - modules > A_LIBRARY:
            gc.freeze()
