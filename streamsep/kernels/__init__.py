"""How real-time code is written and compiled."""
