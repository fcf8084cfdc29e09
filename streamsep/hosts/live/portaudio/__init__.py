"""The PortAudio back end."""
