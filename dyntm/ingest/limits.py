"""The most that a feed may ask of us. Each is well above what a national feed needs."""

MAX_FILES = 100_000  # entries looked at in an archive or a folder
MAX_NESTING = 3  # zips inside zips
MAX_UNPACKED_BYTES = 20 * 2**30  # of the files that are read
MAX_PACKING_RATIO = 250  # real tables shrink 5 to 30 times
ANY_RATIO_BELOW_BYTES = 64 * 2**20
MAX_LINES = 400_000_000  # in one file
MAX_LINE_CHARACTERS = 2**20
MAX_COLUMNS = 20_000  # a spreadsheet may pad a row to 16,384
MAX_SECONDS = 366 * 86_400  # a time or a duration; sums of a few must fit 32 bits
MAX_RUNS = 50_000_000  # starts of all trips, with frequencies expanded
MAX_DAILY_CONNECTIONS = 50_000_000  # on the busiest day, with frequencies expanded
MAX_LINKS_PER_STOP = 5_000  # to other stops
MAX_LINKS = 200_000_000  # between switch nodes
