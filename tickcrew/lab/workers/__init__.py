"""Plays many games at once."""
