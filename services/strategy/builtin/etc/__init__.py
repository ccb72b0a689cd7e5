"""The built-in strategies for ETC."""
