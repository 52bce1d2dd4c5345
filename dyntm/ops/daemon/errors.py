"""Why a daemon does not start, when its settings are right in themselves."""


class StartError(Exception):
    """An address, a file or a folder cannot be used. The message names the cause."""
