"""How a command ends badly: one message on standard error, and an exit status."""


class Failure(Exception):
    """The command could not do its work. The message names the cause."""

    status = 1


class WrongUsage(Failure):
    """The command line or a setting is wrong in itself, whatever the feed or the daemon."""

    status = 2
