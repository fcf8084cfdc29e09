"""MIDI into and out of the audio step."""
