"""The daemon. `service.Daemon` puts the parts together, and `process` runs it as a program."""
