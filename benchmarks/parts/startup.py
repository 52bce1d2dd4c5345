"""What a newcomer waits for: imports, compilation, and a daemon's whole start."""

import os
import subprocess
import sys
from functools import partial
from typing import Any

from benchmarks.feeds import feed
from benchmarks.plan import Setup
from benchmarks.served import serving
from benchmarks.timing import medians

_STEPS = {  # what is done first, and what is timed
    "client_imports": ("", "from dyntm import Client"),
    "daemon_imports": ("", "import dyntm.ops.daemon.service"),
    "loader_imports": ("import dyntm.ops.daemon.service", "import dyntm.ingest.load"),
    "cached_kernels": ("from dyntm.ops.warmup import compile_kernels", "compile_kernels()"),
}
_SCRIPT = "{}\nimport time\nbegan = time.perf_counter()\n{}\nprint(time.perf_counter() - began)"


def measure(setup: Setup) -> dict[str, Any]:
    if os.environ.pop("PYTHONDONTWRITEBYTECODE", None):  # an installed package has bytecode
        os.environ["PYTHONPYCACHEPREFIX"] = str(setup.work / "bytecode")
    trials = {name: partial(_in_new_process, *step) for name, step in _STEPS.items()}
    medians(trials, 1)  # which fills the caches
    results = medians(trials, min(3, setup.effort.rounds))
    city = feed(setup, setup.feeds[0])
    for start in ("first_start", "restart"):
        with serving(city, setup.work / "startup") as daemon:
            results[start] = daemon.started_in
    if not setup.quick:
        empty = str(setup.work / "empty-cache")
        results["compilation"] = _in_new_process(*_STEPS["cached_kernels"], NUMBA_CACHE_DIR=empty)
    return {**results, "feed": city.name}


def _in_new_process(first: str, timed: str, **environment: str) -> float:
    command = [sys.executable, "-c", _SCRIPT.format(first, timed)]
    return float(subprocess.check_output(command, env=os.environ | environment))
