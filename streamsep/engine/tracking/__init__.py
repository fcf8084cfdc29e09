"""From activations to notes, their strings and their spectra."""
