"""The timetable's arrays, the dynTM graph, and retiming a run."""
