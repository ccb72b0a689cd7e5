"""The public API for strategy authors."""
