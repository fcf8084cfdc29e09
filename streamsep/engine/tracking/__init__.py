"""The note decoder: from the pitches' chances to notes on their strings."""
