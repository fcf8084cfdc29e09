"""Studio quality: read the whole recording, find its notes, then separate with hindsight."""

from streamsep.offline.studio.passes import Studio

__all__ = ["Studio"]
