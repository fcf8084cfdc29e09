"""A song's bars, its time-frequency-bar tensor, its sections and its looping layers."""
