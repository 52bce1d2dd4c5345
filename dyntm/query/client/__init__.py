"""The Python clients. Nothing here imports numpy, numba, pandas or aiohttp."""
