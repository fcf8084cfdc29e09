"""Tunings, string physics and fingering."""
