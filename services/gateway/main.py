"""Starts the gateway."""

from services.core import scrape
from services.core.runner import Runner
from services.gateway.etc.link import TcpLink
from services.gateway.optiver.link import UdpLink


def serve(runner: Runner) -> bool:
    if not runner.restarts:
        scrape.load_library()  # before there is a trigger to hold up
    link = TcpLink(runner) if runner.settings.venue == "etc" else UdpLink(runner)
    return runner.run(runner.node_for(link.gateway), link=link.run)
