"""Offline factorisations: arrays in, arrays out."""
