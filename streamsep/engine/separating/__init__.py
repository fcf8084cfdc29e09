"""From notes, or from activations alone, to the sound of each source."""
