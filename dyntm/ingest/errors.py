"""The one error that loading raises."""

SHOWN_CHARACTERS = 120


class FeedError(Exception):
    """A feed, or an option for reading it, cannot be used. The message names the cause."""


def quoted(text: str) -> str:
    """A feed's text as it may appear in a message: short, and without control characters."""
    return repr(text if len(text) <= SHOWN_CHARACTERS else text[:SHOWN_CHARACTERS] + "...")
