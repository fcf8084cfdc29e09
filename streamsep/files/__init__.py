"""Reading and writing audio, notes and text."""
