"""Run each part in a process of its own, and keep its result in a file of its own."""

import importlib
import json
import os
import pickle
import platform
import subprocess
import sys
from collections.abc import Sequence
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from time import perf_counter
from typing import Any

import psutil

from benchmarks.plan import PARTS, SELF_CONTAINED, Setup
from benchmarks.timing import Peak

ROOT = Path(__file__).parent.parent
FORMAT = 1

Results = dict[str, dict[str, Any]]  # by part: its `data`, and how that was measured


def run(parts: Sequence[str], setup: Setup, out: Path, command: str) -> list[str]:
    """Returns the parts that failed. Their earlier results stay, as do those of other parts."""
    out.mkdir(parents=True, exist_ok=True)
    failed = []
    for part in parts:
        print(f"{part} ...", file=sys.stderr, flush=True)
        data, began, load = setup.work / f"{part}.json", perf_counter(), os.getloadavg()[0]
        with Peak(own=False, every=0.5) as peak:
            child = [sys.executable, "-m", "benchmarks.run", part, str(data)]
            status = subprocess.run(child, input=pickle.dumps(setup), cwd=ROOT).returncode
        seconds = perf_counter() - began
        if status:
            failed.append(part)
        else:
            result = {
                "format": FORMAT,
                "command": command,
                "quick": setup.quick,
                **_circumstances(),
                "load_before": round(load, 2),
                "seconds": round(seconds, 1),
                "peak_memory": peak.bytes,
                "data": json.loads(
                    data.read_text(), parse_float=lambda x: float(f"{float(x):.5g}")
                ),
            }
            (out / f"{part}.json").write_text(json.dumps(result, indent=1) + "\n")
        ended = f"FAILED with status {status}" if status else "done"
        print(f"{part} {ended} after {seconds:.0f} s, in {peak.bytes >> 20:,} MiB", file=sys.stderr)
    return failed


def saved(out: Path) -> Results:
    paths = {part: out / f"{part}.json" for part in PARTS}
    found = {part: json.loads(path.read_text()) for part, path in paths.items() if path.exists()}
    return {part: result for part, result in found.items() if result.get("format") == FORMAT}


def _circumstances() -> dict[str, str]:
    memory = psutil.virtual_memory().total / 2**30
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numba", "protobuf", "pynigiri"))
    return {
        "date": f"{datetime.now(UTC):%Y-%m-%d}",
        "hardware": f"{_processor()}, {os.cpu_count()} cores, {memory:.0f} GiB",
        "software": f"{platform.system()}, Python {platform.python_version()}, {libraries}",
    }


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    for line in info.read_text().splitlines() if info.exists() else ():
        if line.startswith("model name"):
            return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()


def measure(part: str, setup: Setup) -> dict[str, Any]:
    if part in SELF_CONTAINED:
        return importlib.import_module(f"benchmarks.{part}").measure(setup.quick)
    return importlib.import_module(f"benchmarks.parts.{part}").measure(setup)


if __name__ == "__main__":
    Path(sys.argv[2]).write_text(json.dumps(measure(sys.argv[1], pickle.load(sys.stdin.buffer))))
