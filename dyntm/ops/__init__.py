"""Settings, the daemon, metrics, state on disk, the command line and the demo."""
