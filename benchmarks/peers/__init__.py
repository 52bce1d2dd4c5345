"""Other routers to measure against, and the feeds and messages that give them equal work."""
