"""More processes behind one query socket, and answering on a broker's subject.

The daemon stays the only one that polls, decodes, matches and writes state. A worker is told the
timetable, and then each run that changes, so a version means the same in every process.
"""

from dyntm.ops.workers.orders import Access
from dyntm.ops.workers.pool import Pool

__all__ = ["Access", "Pool"]
