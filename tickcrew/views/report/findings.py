"""A round in plain words. Each sentence is made from its figures, and only when they matter."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from services.core.actor import SECOND
from tickcrew.views import funnel
from tickcrew.views.report.analysis import RoundAnalysis
from tickcrew.views.report.incidents import Incident
from tickcrew.views.report.profit import Split, cents, markout
from tickcrew.views.wording import clock, doubt_text, possible, unseen_text

NOTABLE = 0.05
"""A sum is worth a sentence from this share of the round's largest part."""
ENOUGH_ORDERS = 10
"""Fewer misses or refusals than this may be chance."""
LONG_AT_LIMIT = 0.25
"""The share of a round at a limit from which the limit has cost trades."""
MAX_INCIDENTS = 4
"""In words. The table further down has the rest."""
SOON_S = 1.0
"""A move within this time of a fill was, as a rule, known to the other side."""


def _money(amount_cents: float) -> str:
    amount = abs(amount_cents) / 100
    return f"{amount:,.0f}" if amount >= 100 or amount.is_integer() else f"{amount:.2f}"


def _times(count: int) -> str:
    return "once" if count == 1 else f"{count:,} times"


def _parts(total: Split) -> list[tuple[int, str]]:
    """Each cause with its clause, the largest first."""
    wordings = (
        (total.edge, "our fills had {} of edge", "we paid {} over the mark at the fills"),
        (total.moves, "prices moved {} our way", "prices moved {} against what we held"),
        (total.fees, "converts paid {}", "converts cost {} in fees"),
        (total.adjustments, "adjustments added {}", "adjustments took {}"),
    )
    parts = [(n, (up if n > 0 else down).format(_money(n))) for n, up, down in wordings if n]
    return sorted(parts, key=lambda part: -abs(part[0]))


def headline(analysis: RoundAnalysis) -> str:
    total = analysis.total
    if not (parts := _parts(total)):
        sent = sum(one.sent for one in analysis.attempts)
        if total.fills:
            return "Broke even: every fill was at the mark, and no price moved."
        return (
            f"Nothing traded: {f'none of {sent:,} orders filled' if sent else 'no order was sent'}."
        )
    if abs(total.pnl) > NOTABLE * abs(parts[0][0]):  # or else a small part may be what decided it
        parts = [part for part in parts if abs(part[0]) >= NOTABLE * abs(total.pnl)]
    causes = " and ".join(text for n, text in parts if (n > 0) == (total.pnl >= 0))
    despite = " and ".join(text for n, text in parts if (n > 0) != (total.pnl >= 0))
    result = f"{'Made' if total.pnl > 0 else 'Lost'} {_money(total.pnl)}"
    if analysis.unseen.symbols:
        result = f"Perhaps {result.lower()}"
    if not total.pnl:
        return f"Broke even: {causes}, but {despite}."
    return f"{result} because {causes}{f', although {despite}' if despite else ''}."


def _edge_and_drift(analysis: RoundAnalysis, symbol: str, entries: set[int]) -> tuple[int, int]:
    """What these fills had of edge, and what the mark did to them in the next second, in cents."""
    fills = [fill for fill in analysis.fills if fill.symbol == symbol and fill.entry in entries]
    marks, instruments = analysis.marks, analysis.played.listing.instruments
    edge, soon = (sum(markout(f, s, marks, instruments) for f in fills) for s in (0, SOON_S))
    return cents(edge), cents(soon - edge)


def _bad_prices(analysis: RoundAnalysis, split: Split, took: int, rested: int) -> str:
    """`took` and `rested` are the parts of its edge that came from such fills."""
    if rested <= min(took, split.edge - took - rested):
        return f"we were picked off, as resting orders filled {_money(rested)} worse than the mark"
    if took > split.edge - took - rested:
        return f"our fills and converts came to {_money(split.edge)} worse than the marks"
    text = f"crossing the spread cost {_money(took)}"
    if holes := sum(hole.symbol == split.symbol for hole in analysis.liquidity.holes):
        text += f"; our own orders emptied a side of the book {_times(holes)}"
    return text


def _leak(analysis: RoundAnalysis, split: Split) -> str:
    """Why we lost in a symbol. Only an order that rests can be picked off."""
    worst = min(split.edge, split.moves, split.fees, split.adjustments)
    if worst == split.adjustments:
        estimated = "; unanswered orders were booked by estimate" * bool(analysis.estimates)
        return f"no recorded fill explains it{estimated}"
    if worst == split.fees:
        return f"converts cost {_money(split.fees)}"
    took, after_took = _edge_and_drift(analysis, split.symbol, analysis.liquidity.took)
    rested, after_rested = _edge_and_drift(analysis, split.symbol, analysis.liquidity.rested)
    if worst == split.edge:
        return _bad_prices(analysis, split, took, rested)
    also = f", and {_bad_prices(analysis, split, took, rested)}" if split.edge < worst / 2 else ""
    if (soon := rested + after_rested) < 0 and after_rested < split.moves / 2:
        return f"we were picked off, and our fills were {_money(soon)} under water a second later"
    if took + after_took < 0 and after_took < split.moves / 2:
        return f"the price went {_money(after_took)} against our takes within a second{also}"
    if split.symbol in analysis.unseen.symbols:
        return f"its mark moved {_money(split.moves)} against our position, and the last is a guess"
    return f"the price moved {_money(split.moves)} against our position{also}"


def _offset(analysis: RoundAnalysis, loser: Split) -> str:
    """A loss in one leg of a basket is often the other side of a gain in the rest."""
    linked = {
        symbol
        for one in analysis.played.listing.instruments.values()
        if loser.symbol in (family := (one.symbol, *one.basket))
        for symbol in family
    }
    others = [one for one in analysis.by_symbol() if one.symbol in linked]
    best = max(others, key=lambda one: one.pnl, default=loser)
    if best.pnl < -loser.pnl / 2:
        return ""
    return f" That may be a hedge, as {best.symbol} made {_money(best.pnl)}."


def _winners_and_losers(analysis: RoundAnalysis, notable: float) -> Iterator[str]:
    """By symbol for the team as a whole, since one strategy may hedge what another holds."""
    won, ranked = analysis.total.pnl > 0, sorted(analysis.by_symbol(), key=lambda one: one.pnl)
    lines = [
        f"{one.symbol or 'Adjustments'} lost {_money(one.pnl)}: {_leak(analysis, one)}."
        f"{_offset(analysis, one)}"
        for one in ranked[:2]
        if -one.pnl >= notable
    ]
    if len(ranked) > 1 and (best := ranked[-1]).pnl >= notable and best.symbol:
        causes = {"edge": best.edge, "price moves": best.moves, "adjustments": best.adjustments}
        cause = max(causes, key=causes.__getitem__)
        line = f"{best.symbol} made the most, {_money(best.pnl)}, mainly from {cause}."
        lines.insert(0 if won else len(lines), line)
    yield from lines
    own = [one for one in analysis.by_strategy() if one.strategy and one.pnl]
    if len(own) > 1:
        own.sort(key=lambda one: one.pnl, reverse=won)
        each = (f"{o.strategy} {'made' if o.pnl > 0 else 'lost'} {_money(o.pnl)}" for o in own)
        yield f"Of the strategies, {', '.join(each)}."


def _fall(analysis: RoundAnalysis, notable: float) -> Iterator[str]:
    (peak, trough), curves = analysis.worst_fall(), analysis.curves
    if (fall := cents(curves.pnl[peak] - curves.pnl[trough])) < notable:
        return
    began, ended = (clock(analysis.seconds(analysis.times_ns[step])) for step in (peak, trough))
    symbol, line = min(curves.symbols.items(), key=lambda item: item[1][trough] - item[1][peak])
    when = f"at {began}" if began == ended else f"from {began} to {ended}"
    text = f"The worst fall was {_money(fall)}, {when}"
    if held := curves.positions.get(symbol, [])[peak : trough + 1]:
        text += f"; {symbol} lost {_money(cents(line[peak] - line[trough]))}"
        text += f" on a mean position of {round(sum(held) / len(held)):+}"
    yield text + "."


def _worth_words(incident: Incident) -> bool:
    """Dropped datagrams get one sentence for all, and a price that flickered gets none."""
    if incident.kind in ("unseen", "idle"):
        return incident.to_ns - incident.from_ns >= SECOND
    return incident.kind != "feed"


def _incidents(analysis: RoundAnalysis) -> Iterator[str]:
    alike: dict[str, list[Incident]] = defaultdict(list)
    for incident in filter(_worth_words, analysis.incidents):
        alike["adjusted: " * (incident.kind == "adjustment") + incident.text].append(incident)
    lasted = {t: sum(s.to_ns - s.from_ns for s in group) / 1e9 for t, group in alike.items()}
    for text in sorted(alike, key=lambda text: -lasted[text])[:MAX_INCIDENTS]:
        first, times = clock(analysis.seconds(alike[text][0].from_ns)), len(alike[text])
        when = f"At {first}" if times == 1 else f"{times} times from {first}"
        yield f"{when}, {text}" + (f": {lasted[text]:,.1f} s." if lasted[text] >= 0.05 else ".")


def _turned_down(analysis: RoundAnalysis, by: str) -> Counter[str]:
    """By reason. Risk repeats a standing refusal, so the funnel's count is the better one."""
    reasons: Counter[str] = Counter()
    if by == "risk" and analysis.funnels:
        for why in (why for one in analysis.funnels.values() for why in one["reasons"]):
            reasons[why["code"]] += why["count"] * (why["verdict"] == "refused")
    else:
        for denial in analysis.denials:
            reasons[denial.reason] += denial.symbols.total() * (denial.by == by)
    return +reasons


def _obstacles(analysis: RoundAnalysis) -> Iterator[str]:
    length_ns = analysis.end_ns - analysis.played.opened_ns
    shares = {s: (one.long_ns + one.short_ns) / length_ns for s, one in analysis.exposures.items()}
    if stuck := [f"{s} {share:.0%}" for s, share in shares.items() if share >= LONG_AT_LIMIT]:
        yield f"Much of the round was spent at a limit, with one side shut: {', '.join(stuck)}."
    for one in analysis.attempts:
        if one.origin != "quote" and one.sent >= ENOUGH_ORDERS and one.filled < one.sent / 2:
            missed = f"{one.sent - one.filled:,} of its {one.sent:,} {one.origin} orders"
            yield f"{one.strategy} got nothing on {missed}."
    for by, what in (("exchange", "orders were rejected or lost"), ("risk", "refusals by risk")):
        reasons = _turned_down(analysis, by)
        if reasons and (reasons.total() >= ENOUGH_ORDERS or not analysis.fills):
            reason, times = reasons.most_common(1)[0]
            most = "all" if len(reasons) == 1 else f"{times:,} of them"
            yield f"{reasons.total():,} {what}, {most} for {reason}."
    if dropped := analysis.dropped_datagrams:
        yield f"The kernel dropped {dropped:,} datagrams of the feed before the gateway read them."
    for name, one_funnel in analysis.funnels.items():
        if stuck_at := one_funnel["stuck"]:
            why = "".join(f" {funnel.explained(why)}" for why in one_funnel["reasons"][:1])
            yield f"{name} had no fill. {stuck_at}{why}"


def _doubts(analysis: RoundAnalysis) -> Iterator[str]:
    if analysis.unseen.symbols:
        yield f"At the end, {unseen_text(*analysis.unseen)}."
    account = analysis.played.account
    if doubts := [doubt_text(s, account.likely(s), possible(account, s)) for s in account.doubt]:
        yield f"The profit is uncertain, as orders went unanswered: {'; '.join(doubts)}."
    if analysis.estimates:
        yield f"Estimates for unanswered orders are {analysis.estimates:,} of the adjustments."


def findings(analysis: RoundAnalysis) -> list[str]:
    parts = [abs(amount) for amount, _ in _parts(analysis.total)]
    notable = max(1.0, NOTABLE * max(parts, default=0))
    money = (*_winners_and_losers(analysis, notable), *_fall(analysis, notable))
    return [*_doubts(analysis), *money, *_incidents(analysis), *_obstacles(analysis)]
