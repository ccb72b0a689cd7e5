"""The running strategies' parameters: a default, under the settings, under `tickcrew set`."""

import logging
from collections.abc import Mapping

from services.core.config import nearest
from services.core.errors import UserError
from services.core.messages import Change
from services.core.overrides import Overrides, still_standing
from services.strategy.host import StrategyHost
from services.strategy.loading import loader
from services.strategy.memory import Memory

log = logging.getLogger(__name__)


class Parameters:
    """Made anew for each version of the code, with `given` as defaults and settings have it."""

    def __init__(
        self, hosts: Mapping[str, StrategyHost], given: loader.Params, memory: Memory
    ) -> None:
        self._hosts = hosts
        self._memory = memory
        self._given = {f"{s}.{p}": v for s, values in given.items() for p, v in values.items()}
        self._overrides: Overrides = {}
        for name, (value, _) in still_standing(memory.overrides, self._given.get).items():
            try:
                self._set(Change(name, value))
            except UserError as error:
                log.warning("dropped an earlier change: %s", error)
        self._memory.save_parameters(self._overrides, self._check_defaults())

    def _check_defaults(self) -> dict[str, float]:
        """Tell of each default that was edited to no effect, and return them all."""
        defaults = {}
        for host in self._hosts.values():
            for param, declared in loader.declared(host.kind).items():
                name, now = f"{host.name}.{param}", host.params[param]
                defaults[name] = default = float(declared.default)
                if default not in (self._memory.defaults.get(name, default), now):
                    host.intents.output.notice(
                        f"the default of {param} is now {default:g}, but it stays {now:g}: "
                        f"[params.{host.name}] in the settings overrides it; "
                        f"delete {param} there",
                        "warning",
                    )
        return defaults

    def _set(self, change: Change) -> None:
        name, _, param = change.name.partition(".")
        if name not in self._hosts:
            raise UserError(f"no strategy {name!r} is running; {nearest(name, self._hosts)}")
        host = self._hosts[name]
        host.params[param] = value = loader.checked(host.kind, param, change.value)
        self._overrides[change.name] = (value, self._given[change.name])

    def change(self, change: Change) -> None:
        self._set(change)
        self._memory.save_parameters(self._overrides, self._memory.defaults)
