"""GTFS-Realtime: sources, decoding, matching, and the state in force."""
