"""The trained networks, and how their files are read."""
