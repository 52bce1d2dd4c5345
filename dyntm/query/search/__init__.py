"""The compiled searches of the graph. They know of numbers only."""
