"""The one exception that streamsep raises on purpose."""


class StreamsepError(Exception):
    """Something the user can put right. The message says what is wrong, where, and what to do."""
