"""Starts the gateway."""

from services.core.runner import Runner
from services.gateway.tcp import TcpLink
from services.gateway.udp import UdpLink


def serve(runner: Runner) -> bool:
    link = TcpLink(runner) if runner.settings.venue == "etc" else UdpLink(runner)
    return runner.run(runner.node_for(link.gateway), link=link.run)
