"""Searches parameters with Optuna on some seeds, and judges the best on others.

Trials are proposed in batches of a fixed size, each from the batches before it and a seed of its
own. So the search is the same on any number of workers, and whether or not it was interrupted.
"""

import hashlib
import inspect
import warnings
from collections.abc import Callable, Iterator, Sequence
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
from services.strategy.loading import loader
from tickcrew.lab.commands.budget import Budget, roughly
from tickcrew.lab.commands.estimates import mean, mean_interval
from tickcrew.lab.commands.trials import Trial, Trials, Values
from tickcrew.lab.commands.tune_verdict import KEEP_PRESENT, judge, trials_in_words
from tickcrew.lab.simulator.game import Game, Score
from tickcrew.lab.tapes.tape import Tape
from tickcrew.lab.workers.pool import Workers
from tickcrew.lab.workers.remote_job import sources

BATCH = 4
"""Trials proposed at once, which is what keeps many workers busy."""
RANDOM_TRIALS = 8
"""The first are drawn blindly, as the sampler needs some results to learn from."""
JUDGED = 2
"""The present values and the best each play the held-out seeds."""
WIDEST_RANGE = 1e15
"""Past this, a float no longer tells whole numbers apart."""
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
            if not max(abs(param.low), abs(param.high)) < WIDEST_RANGE:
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


def _length_s(game: Game) -> float:
    assert not isinstance(game.market, Tape), "a search needs a market with a seed"
    return game.market.round_s


class Search:
    def __init__(
        self, game: Game, whole: Game, kinds: loader.Kinds, only: Sequence[str], rounds: int
    ) -> None:
        """Trials play `game`. The best is judged on `whole`, whose rounds may be longer."""
        self.held_out: list[Score] = []
        """The rounds of the values that were chosen, once the search has run."""
        self._game, self._whole = game, whole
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
        return (max(0, wanted - len(trials.done)) + JUDGED) * self._rounds

    def _play(
        self,
        game: Game,
        candidates: Sequence[Values],
        seed: int,
        workers: Workers,
        bar: "tqdm[Any]",
    ) -> Iterator[list[Score]]:
        """Every candidate meets the same markets, so that luck does not rank them."""
        bots = [
            msgspec.structs.replace(game.bots[0], params=nested(self._all | c)) for c in candidates
        ]
        seeds = range(seed, seed + self._rounds)
        games = (replace(game, bots=[bot]).at_seed(s) for bot in bots for s in seeds)
        played = workers.play(games, bar)
        for _ in candidates:
            yield [scores[self._bot.team_name] for scores in islice(played, self._rounds)]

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

    def _cost_of_judging(self, game: Game) -> float:
        """In trials."""
        return JUDGED * _length_s(game) / _length_s(self._game)

    def run(
        self,
        trials: Trials,
        wanted: int,
        budget: Budget,
        workers: Workers,
        bar: "tqdm[Any]",
        say: Callable[[str], object],
    ) -> dict[str, Any]:
        judged_on, timed = self._whole, False
        judging = self._cost_of_judging(judged_on)
        while (count := budget.affords(wanted - len(trials.done), judging)) > 0:
            done = len(trials.done)
            start = done - done % BATCH
            batch = self._propose(trials.done[:start])[done - start :][:count]
            played = self._play(self._game, batch, self._game.market.seed, workers, bar)
            for values, scores in zip(batch, played, strict=True):
                trials.add(Trial(values, mean([score.pnl for score in scores])))
            budget.played(len(batch))
            if not timed and budget.is_small_beside(self._cost_of_judging(judged_on)):
                judged_on = self._game
            judging = self._cost_of_judging(judged_on)
            more = budget.affords(wanted - len(trials.done), judging)
            bar.total = bar.n + (more + JUDGED) * self._rounds
            if not timed:
                timed, left = True, roughly((more + judging) * budget.trial_s)
                say(f"About {left} to go, for {trials_in_words(len(trials.done) + more)} in all.")
        return self._judge(trials.done, judged_on, workers, bar)

    def _judge(
        self, done: Sequence[Trial], game: Game, workers: Workers, bar: "tqdm[Any]"
    ) -> dict[str, Any]:
        best, seed = max(done, key=lambda trial: trial.pnl), game.market.seed + HELD_OUT_FROM
        same = best.values == self.present
        candidates = [self.present] if same else [self.present, best.values]
        played = list(self._play(game, candidates, seed, workers, bar))
        before, after = played[0], played[-1]
        gains = [tuned.pnl - present.pnl for present, tuned in zip(before, after, strict=True)]
        held_out = {
            "seed": seed,
            "rounds": self._rounds,
            "round_length": _length_s(game),
            "present_pnl": mean([score.pnl for score in before]),
            "present_fills": mean([score.fills for score in before]),
            "pnl": mean([score.pnl for score in after]),
            "pnl_interval": mean_interval([score.pnl for score in after]),
            "fills": mean([score.fills for score in after]),
            "gain": mean(gains),
            "gain_interval": mean_interval(gains),
        }
        verdict = judge(held_out, [trial.pnl for trial in done], same)
        self.held_out = before if verdict in KEEP_PRESENT else after
        return {
            "verdict": verdict,
            "params": nested(self.present if verdict in KEEP_PRESENT else best.values),
            "best": nested(best.values),
            "present": nested(self.present),
            "trials": len(done),
            "training_pnl": best.pnl,
            "training_round_length": _length_s(self._game),
            "held_out": held_out,
        }
