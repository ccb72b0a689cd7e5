"""The practice exchanges on a thread of this process, so that their own books can be read.

They bind at once but answer nothing before `open`, so no round is spent on the bot's start.
"""

import asyncio
import selectors
import threading

from tickcrew.practice.etc import server as etc_server
from tickcrew.practice.etc.exchange import EtcConfig, EtcExchange
from tickcrew.practice.optiver import server as optiver_server
from tickcrew.practice.optiver.config import OptiverConfig

TEAM = "TICKCREW"
PASSWORD = "correct-horse-7"


class _Witnessed:
    def __init__(self, listening):
        # As in `tickcrew exchange`: epoll would round each wait up to a millisecond.
        self._loop = asyncio.SelectorEventLoop(selectors.SelectSelector())
        self._server = self._loop.run_until_complete(listening)
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._playing = None

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if self._playing:
            self._loop.call_soon_threadsafe(self._loop.stop)
            self._thread.join()
            self._playing.cancel()
            self._loop.run_until_complete(asyncio.wait([self._playing]))
        self._loop.close()

    def open(self):
        self._playing = self._loop.create_task(self._server.run(lambda scores: None))
        self._thread.start()

    @property
    def exchange(self):
        return self._server.exchange

    @property
    def team(self):
        return self.exchange.team(TEAM)


class _KeepsEveryEngine(EtcExchange):
    def __init__(self, config):
        super().__init__(config, 0)
        self.engines = {}

    def advance(self, now_ns):
        super().advance(now_ns)
        self.engines[self.round] = self.engine


class Etc(_Witnessed):
    def __init__(self, protocol="json", **config):
        config = EtcConfig(wait_for_team=True, **config)
        super().__init__(etc_server.listen(config, "127.0.0.1", 0, 0))
        self._server.exchange = _KeepsEveryEngine(config)
        port = self._server.ports[protocol]
        self.flags = ["--host=127.0.0.1", f"--port={port}", f"--protocol={protocol}"]

    def accounts(self):
        """The team's account in each round that it joined."""
        engines = list(self.exchange.engines.values())
        return [engine.accounts[TEAM] for engine in engines if TEAM in engine.accounts]


class Optiver(_Witnessed):
    def __init__(self, edition="hackdelft", **config):
        config = OptiverConfig(edition, wait_for_team=True, passwords={TEAM: PASSWORD}, **config)
        super().__init__(optiver_server.listen(config, "127.0.0.1", 0, 0))
        ports, group = self._server.ports, self._server.multicast
        self.flags = [f"--venue={edition}", "--host=127.0.0.1", f"--port={ports['order']}"]
        self.flags += [f"--feed-port={ports['feed']}", *([f"--multicast={group}"] if group else [])]
