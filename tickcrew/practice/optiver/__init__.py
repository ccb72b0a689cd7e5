"""Optiver's hackathon exchange in its three editions, on a generated market or a capture."""
