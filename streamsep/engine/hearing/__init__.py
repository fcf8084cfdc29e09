"""From samples to spectra and activations."""
