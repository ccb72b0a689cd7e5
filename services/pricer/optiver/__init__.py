"""Fair values in Optiver's game."""
