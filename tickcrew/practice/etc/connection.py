"""One client's stream: bytes in become lines, and replies wait as bytes to go out."""

from tickcrew.practice.etc.wire import MAX_LINE_BYTES, Codec


class Connection:
    def __init__(self, codec: Codec) -> None:
        self.codec = codec
        self.team = ""
        self.output: list[bytes] = []
        self._partial = b""

    def lines(self, data: bytes) -> list[bytes]:
        """The lines that `data` completes. One that is already too long counts as complete."""
        *lines, self._partial = (self._partial + data).split(b"\n")
        if len(self._partial) > MAX_LINE_BYTES:
            lines.append(self._partial)
            self._partial = b""
        return lines

    def on_ack(self, order_id: int) -> None:
        self.output.append(self.codec.write("ack", {"order_id": order_id}))

    def on_reject(self, order_id: int, reason: str) -> None:
        self.output.append(self.codec.write("reject", {"order_id": order_id, "error": reason}))

    def on_fill(self, order_id: int, symbol: str, side: str, price: int, size: int) -> None:
        fields = {"order_id": order_id, "symbol": symbol, "dir": side, "price": price, "size": size}
        self.output.append(self.codec.write("fill", fields))

    def on_out(self, order_id: int) -> None:
        self.output.append(self.codec.write("out", {"order_id": order_id}))

    def on_error(self, reason: str) -> None:
        self.output.append(self.codec.write("error", {"error": reason}))
