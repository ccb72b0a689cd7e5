"""Fits the ETC practice market to what was seen."""
