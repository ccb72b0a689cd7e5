"""The lines that are on every page: the state, the clock, the profit and the alarms."""

from rich.text import Text

from services.core.actor import SECOND
from tickcrew.views import silence, wording
from tickcrew.views.top import styles
from tickcrew.views.top.observer import BotView
from tickcrew.views.top.styles import DOWN, FAINT, GROUND, UP, WARN, left, line, span
from tickcrew.views.wording import clock

QUIET_FEED_S = 2.0
"""Longer than either contest's usual wait between two messages."""
_HEALTH = {"up": UP, "waiting": WARN, "silent": DOWN, "down": DOWN}
_STATES = {"TRADING": UP} | dict.fromkeys(("NO BOT", "HALTED", "NOT TRADING", "NO LINK"), DOWN)


def round_clock(view: BotView) -> str:
    """No exchange says when its round began, so the time left is only ever an upper bound."""
    if not (view.live and view.opened_ns) or view.session.ended:
        return ""
    passed_s = (view.pulse.at_ns - view.opened_ns) / SECOND
    left_s = view.listing.round_s - int(passed_s)
    if view.listing.venue != "etc" or left_s < 0:
        return f"{clock(passed_s)} since joining"
    return f"{clock(passed_s)} in, at most {clock(left_s)} left"


def _profit(view: BotView) -> Text:
    pnl = view.worth(view.account.total)
    amount = "unknown" if pnl is None else f"{pnl:+,.0f}"
    if (view.unseen or view.account.doubt) and pnl is not None:
        return line(span("profit ", FAINT), span(f"{amount}?", f"bold {WARN}"))
    style = f"bold {styles.tone(pnl or 0)}" if view.live else FAINT
    return line(span("profit ", FAINT), span(amount, style))


def header(view: BotView, width: int) -> list[Text]:
    word = silence.in_a_word(view)
    title = line(
        span(f" {word} ", f"bold {GROUND} on {_STATES.get(word, WARN)}"),
        span(" tickcrew ", "bold"),
        span(f"{view.listing.venue}  ", FAINT),
        span(round_clock(view), WARN),
    )
    health = Text()
    for name, how in view.health.items():
        text = f"{name}  " if how == "up" else f"{name} {how}  "
        health += line(span("● " if how == "up" else "○ ", _HEALTH[how]), span(text))
    age_s = (view.pulse.at_ns - view.pulse.feed_ns) / SECOND
    fed = view.live and view.pulse.feed_ns
    feed = span(f"feed {age_s:.1f} s ago" if fed else "", FAINT if age_s < QUIET_FEED_S else WARN)
    pairs = ((title, _profit(view)), (health, feed))
    return [line(left(a, width - b.cell_len), b) for a, b in pairs]


def alarms(view: BotView) -> list[Text]:
    """The gravest first, as a small terminal shows only a few."""
    if set(view.health.values()) == {"down"}:
        cure = "start one with `tickcrew up` and it shows here, or name its folder with --run-dir"
        return [span(f"! no bot is running on {view.run_dir}; {cure}", WARN)]
    found = []
    if view.health and not view.live:
        found.append("the gateway does not answer; positions and profit are as last seen")
    if view.terms.reason:
        found.append(f"risk: {view.terms.reason}" + "; r resumes" * view.terms.halted)
    if view.live and view.session.trouble:
        found.append(view.session.trouble)
    failed = view.roster.failed if view.roster else {}
    found += [f"{name} has stopped: {why}" for name, why in failed.items()]
    if view.unseen:
        found.append(wording.unseen_text(view.unseen, view.cautious))
    idle = silence.causes(silence.not_trading(view))
    found += [cause.text for cause in idle if cause.fault]
    for symbol in view.account.doubt:
        ranges = (view.account.likely(symbol), wording.possible(view.account, symbol))
        found.append(f"{wording.doubt_text(symbol, *ranges)}; {wording.doubt_cure(symbol)}")
    remarks = [span(f"- {cause.text}", FAINT) for cause in idle if not cause.fault]
    return [*(span(f"! {text}", WARN) for text in found), *remarks]
