"""The engine as an LV2, VST3 or CLAP plugin that runs without Python."""
