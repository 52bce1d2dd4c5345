"""Searches, journeys, the protocol, its servers and its clients."""
