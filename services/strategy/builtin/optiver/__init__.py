"""The built-in strategies for Optiver's game."""
