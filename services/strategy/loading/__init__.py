"""Finds a team's strategies in its files, checks them, and loads them again after a save."""
