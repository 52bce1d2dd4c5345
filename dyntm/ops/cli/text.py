"""Text from feeds and daemons, made harmless to a terminal."""

import re
import sys

# Controls, line separators, lone surrogates, and the marks that reorder the rest of a line.
_UNSAFE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """One line, in which whatever a terminal would obey is spelled out as JSON spells it."""
    return _UNSAFE.sub(lambda found: f"\\u{ord(found[0]):04x}", text)


def complain(message: str) -> None:
    """To standard error. Further lines are indented, so that none can pass for a message."""
    print("dyntm:", "\n  ".join(map(printable, message.split("\n"))), file=sys.stderr)
