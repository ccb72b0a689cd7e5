"""Risk: what we are allowed."""
