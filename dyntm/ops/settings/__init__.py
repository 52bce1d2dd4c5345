"""What `dyntm serve` can be told, and how a file, the environment and flags tell it."""

from dyntm.ops.settings.model import Settings, SettingsError, host_and_port
from dyntm.ops.settings.reading import read_settings

__all__ = ["Settings", "SettingsError", "host_and_port", "read_settings"]
