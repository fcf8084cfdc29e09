"""Work on whole recordings. Nothing here runs in the audio thread."""
