"""From samples to spectra, activations and the chance of each pitch."""
