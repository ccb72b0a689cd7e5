"""Optiver's game: `link` is the sockets, `wire` the codec, and `session` the state."""
