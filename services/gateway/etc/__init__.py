"""Jane Street's ETC: `link` is the socket, `wire` the codec, and `session` the state."""
