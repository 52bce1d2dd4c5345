"""The time-expanded models that the paper compares dynTM with."""
