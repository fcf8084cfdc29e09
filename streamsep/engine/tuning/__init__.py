"""Finding how a guitar is tuned from what is played, and retuning the running engine to it."""
