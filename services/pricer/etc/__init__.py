"""Fair values at ETC."""
