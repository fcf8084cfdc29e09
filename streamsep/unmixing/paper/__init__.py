"""The method of R. Bardeli, "Source separation using the spectral flatness measure"."""
