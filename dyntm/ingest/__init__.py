"""GTFS files to a Timetable."""
