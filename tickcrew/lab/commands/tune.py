"""Searches parameters with Optuna on some seeds, and judges the best on others.

Trials are proposed in batches of a fixed size, each from the batches before it and a seed of its
own. So the search is the same on any number of workers, and whether or not it was interrupted.
"""

import hashlib
import inspect
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import msgspec
import optuna
from optuna.distributions import BaseDistribution, FloatDistribution, IntDistribution
from tqdm import tqdm

from services.core.config import nearest
from services.core.errors import UserError
from services.strategy import loader
from tickcrew.lab.commands.estimates import in_words, mean, mean_interval
from tickcrew.lab.commands.trials import Trial, Trials, Values
from tickcrew.lab.simulator.game import Game
from tickcrew.lab.workers.pool import Workers
from tickcrew.lab.workers.remote_job import sources

BATCH = 4
RANDOM_TRIALS = 8
HELD_OUT_FROM = 1_000_000
"""Added to each training seed. No search has as many rounds."""


def nested(values: Values) -> dict[str, dict[str, float]]:
    params: dict[str, dict[str, float]] = {}
    for name, value in values.items():
        strategy, _, param = name.partition(".")
        params.setdefault(strategy, {})[param] = value
    return params


def _ranges(kinds: loader.Kinds, only: Sequence[str]) -> dict[str, BaseDistribution]:
    ranges: dict[str, BaseDistribution] = {}
    for strategy, kind in kinds.items():
        for name, param in loader.declared(kind).items():
            if not max(abs(param.low), abs(param.high)) < 1e15:
                raise UserError(
                    f"{strategy}.{name} has no end to its range; give it a narrower one"
                )
            between = IntDistribution if param.whole else FloatDistribution
            ranges[f"{strategy}.{name}"] = between(param.low, param.high)
    if not ranges:
        raise UserError(
            f"{', '.join(kinds)} declares nothing to tune; "
            "give the class a line such as `edge = Param(2, 1, 10)`"
        )
    for wanted in only:
        if wanted not in (known := [*nested(dict.fromkeys(ranges, 0)), *ranges]):
            raise UserError(f"there is no parameter {wanted!r}; {nearest(wanted, known)}")
    return {n: r for n, r in ranges.items() if not only or {n, n.partition(".")[0]} & set(only)}


class Search:
    def __init__(self, game: Game, kinds: loader.Kinds, only: Sequence[str], rounds: int) -> None:
        self._game = game
        self._bot = game.bots[0]
        self._kinds = kinds
        self._rounds = rounds
        self._ranges = _ranges(kinds, only)
        params = loader.parameters(kinds, self._bot.params)
        self._all = {f"{s}.{p}": v for s, values in params.items() for p, v in values.items()}
        self.present = {name: self._all[name] for name in self._ranges}

    def identity(self) -> dict[str, str]:
        """All that a trial's profit depends on, in parts that a person can be told about."""
        code = list(sources(self._bot.strategy).values())
        built_in = [k for k in self._kinds.values() if k.__module__.startswith("services.")]
        code += [Path(inspect.getfile(kind)).read_text("utf-8") for kind in built_in]
        settings = msgspec.structs.replace(self._bot, params={}, strategy=(), run_dir="")
        fixed = {name: value for name, value in self._all.items() if name not in self._ranges}
        parts = {
            "code": code,
            "parameters": (self._ranges, fixed),
            "markets": (replace(self._game, bots=()), self._rounds),
            "settings": settings,
        }
        return {n: hashlib.sha256(repr(p).encode()).hexdigest()[:16] for n, p in parts.items()}

    def games_left(self, trials: Trials, wanted: int) -> int:
        return (max(0, wanted - len(trials.done)) + 2) * self._rounds

    def _profits(
        self, candidates: Sequence[Values], seed: int, workers: Workers, bar: "tqdm[Any]"
    ) -> Iterator[list[float]]:
        """Every candidate meets the same markets, so that luck does not rank them."""
        bots = [
            msgspec.structs.replace(self._bot, params=nested(self._all | c)) for c in candidates
        ]
        seeds = range(seed, seed + self._rounds)
        games = (replace(self._game, bots=[bot]).at_seed(s) for bot in bots for s in seeds)
        played = workers.play(games, bar)
        for _ in candidates:
            yield [scores[self._bot.team_name].pnl for scores in islice(played, self._rounds)]

    def _propose(self, before: Sequence[Trial]) -> list[Values]:
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        seed = (self._game.market.seed * HELD_OUT_FROM + len(before)) % 2**32
        with warnings.catch_warnings(action="ignore"):
            sampler = optuna.samplers.TPESampler(
                seed=seed, n_startup_trials=RANDOM_TRIALS, constant_liar=True
            )
            study = optuna.create_study(direction="maximize", sampler=sampler)
            for one in before:
                study.add_trial(
                    optuna.trial.create_trial(
                        params=one.values, distributions=self._ranges, value=one.pnl
                    )
                )
            batch = [self._tidy(study.ask(self._ranges).params) for _ in range(BATCH)]
        return batch if before else [self.present, *batch[1:]]

    def _tidy(self, values: Values) -> Values:
        """Four digits are all that a person wants to read in a settings file."""
        tidy: Values = {}
        for name, between in self._ranges.items():
            if isinstance(between, FloatDistribution):
                tidy[name] = min(between.high, max(between.low, float(f"{values[name]:.4g}")))
            else:
                tidy[name] = int(values[name])
        return tidy

    def run(
        self, trials: Trials, wanted: int, workers: Workers, bar: "tqdm[Any]"
    ) -> dict[str, Any]:
        seed = self._game.market.seed
        while (done := len(trials.done)) < wanted:
            start = done - done % BATCH
            batch = self._propose(trials.done[:start])[done - start : wanted - start]
            for values, profits in zip(
                batch, self._profits(batch, seed, workers, bar), strict=True
            ):
                trials.add(Trial(values, mean(profits)))
        best = max(trials.done, key=lambda trial: trial.pnl)
        values = best.values
        before, after = self._profits([self.present, values], seed + HELD_OUT_FROM, workers, bar)
        gains = [tuned - present for present, tuned in zip(before, after, strict=True)]
        return {
            "params": nested(values),
            "present": nested(self.present),
            "trials": len(trials.done),
            "training_pnl": best.pnl,
            "held_out": {
                "seed": seed + HELD_OUT_FROM,
                "rounds": self._rounds,
                "present_pnl": mean(before),
                "pnl": mean(after),
                "gain": mean(gains),
                "gain_interval": mean_interval(gains),
            },
        }


def table(result: dict[str, Any]) -> str:
    held = result["held_out"]
    lines = [f"{'':<32}{'present':>14}{'tuned':>14}"]
    for strategy, values in result["params"].items():
        for name, value in values.items():
            present = result["present"][strategy][name]
            lines.append(f"{f'{strategy}.{name}':<32}{present:>14g}{value:>14g}")
    lines.append(
        f"{'profit on held-out seeds':<32}{held['present_pnl']:>14,.2f}{held['pnl']:>14,.2f}"
    )
    low, high = held["gain_interval"] or (-1, 1)
    verdict = "better" if low > 0 else "WORSE" if high < 0 else "not shown to be better"
    gain = f"{held['gain']:+,.2f} a round (95%: {in_words(held['gain_interval'])})"
    trials = f"{result['trials']} trials made {result['training_pnl']:,.2f} on the training seeds"
    return "\n".join([*lines, "", f"The best of {trials}.", f"Held out, it is {verdict}: {gain}."])
