"""What a preset may say, and finding presets and banks by name."""
