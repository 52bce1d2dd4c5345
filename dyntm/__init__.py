"""Journey planning on a timetable graph that takes delays in place."""
