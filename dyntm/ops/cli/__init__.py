"""The `dyntm` command."""

from collections.abc import Sequence

_INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> None:
    """Always ends in SystemExit. The imports are in here, so that Ctrl-C among them is quiet."""
    try:
        from dyntm.ops.cli.app import run

        run(arguments)
    except KeyboardInterrupt:
        raise SystemExit(_INTERRUPTED) from None
