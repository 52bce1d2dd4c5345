"""The one way in which a whole message can fail."""


class BadMessage(ValueError):
    """A body is not a GTFS-Realtime message. It changed nothing."""
