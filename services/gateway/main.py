"""Starts the gateway."""

from services.core.runner import Runner
from services.core.scheduling import ask_for_short_slices
from services.gateway.etc.link import TcpLink
from services.gateway.optiver.link import UdpLink


def serve(runner: Runner) -> bool:
    ask_for_short_slices()
    link = TcpLink(runner) if runner.settings.venue == "etc" else UdpLink(runner)
    return runner.run(runner.node_for(link.gateway), link=link.run)
