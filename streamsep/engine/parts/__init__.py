"""Which player of an ensemble has which pitch."""
