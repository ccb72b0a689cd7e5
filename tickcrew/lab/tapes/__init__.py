"""Recorded markets, played back."""
