"""Playing through an audio interface. The files here serve both back ends."""
