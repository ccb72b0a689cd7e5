"""Runs in a bot's own process, and so imports next to nothing."""
