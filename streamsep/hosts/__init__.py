"""What carries audio and MIDI to the engine and back: JACK, PortAudio, MIDI ports, plugins."""
