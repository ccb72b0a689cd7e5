"""The pricer: a fair value and its uncertainty for each instrument."""
