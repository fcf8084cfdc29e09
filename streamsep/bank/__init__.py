"""Banks of spectral atoms, their file format and their trainers."""
