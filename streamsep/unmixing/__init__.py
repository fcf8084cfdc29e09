"""Unmixing: N moving sources out of N channels, by spectral flatness."""
