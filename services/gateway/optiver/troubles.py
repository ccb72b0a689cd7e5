"""What stops trading at the moment. Several things can, and each ends in its own way."""

from typing import Literal

from services.core.actor import NEVER

Kind = Literal["network", "feed", "tick", "orders", "error"]


class Troubles:
    def __init__(self) -> None:
        self._texts: dict[Kind, tuple[str, int]] = {}

    def begin(self, kind: Kind, text: str, until_ns: int = NEVER) -> None:
        self._texts[kind] = (text, until_ns)

    def has(self, kind: Kind) -> bool:
        return kind in self._texts

    def end(self, *kinds: Kind) -> None:
        for kind in kinds:
            self._texts.pop(kind, None)

    def text(self, now_ns: int) -> str:
        self._texts = {kind: each for kind, each in self._texts.items() if now_ns < each[1]}
        if "network" in self._texts:  # it explains all the rest
            return self._texts["network"][0]
        return ". Also, ".join([text for text, _ in self._texts.values()])
