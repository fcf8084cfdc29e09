"""Change single notes of a recording: their pitch, their level and their time."""
