"""Fuzz one target with atheris: `python -m tests.fuzz wire -max_total_time=300`.

It needs the `fuzz` extra. Further arguments go to libFuzzer, which writes a failing input to the
current folder; give that file as an argument to run it again.
"""

import importlib
import os
import sys
import tempfile
from functools import partial
from pathlib import Path
from unittest.mock import patch

import atheris

TARGETS = ("wire", "updates", "tables", "cells", "calls")


def has_kernels(path):
    return "graph.jit import" in path.read_text()


def traced_decode():
    """A second copy of the wire reader, not compiled, so that the fuzzer sees its branches."""
    from dyntm.graph import jit

    compiled = sys.modules.pop("dyntm.stream.wire")
    uncompiled = dict.fromkeys(("kernel", "piece", "step"), lambda function: function)
    with patch.multiple(jit, **uncompiled), atheris.instrument_imports(include=["dyntm"]):
        traced = importlib.import_module(compiled.__name__)
    sys.modules[compiled.__name__] = compiled
    return traced.decode


def main():
    if len(sys.argv) < 2 or sys.argv[1] not in TARGETS:
        sys.exit(f"usage: python -m tests.fuzz {'|'.join(TARGETS)} [options of libFuzzer]")
    name, options = sys.argv[1], sys.argv[2:]
    os.environ["NUMBA_BOUNDSCHECK"] = "1"
    os.environ.setdefault("NUMBA_CACHE_DIR", str(Path(tempfile.gettempdir(), "dyntm-fuzz-kernels")))

    # numba cannot compile instrumented bytecode.
    root = Path(__file__).parents[2]
    files = (file.relative_to(root) for file in root.glob("dyntm/**/*.py") if has_kernels(file))
    compiled = [".".join(file.with_suffix("").parts) for file in files]
    with atheris.instrument_imports(include=["dyntm"], exclude=compiled):
        target = importlib.import_module(f"tests.fuzz.{name}")
    checks = [target.check]
    if name == "wire":
        checks.append(partial(target.check, decode=traced_decode()))

    def check(data):
        for each in checks:
            each(data)

    with tempfile.TemporaryDirectory() as corpus:
        for n, seed in enumerate(target.seeds()):
            check(seed)  # compiles, which would count as a hang
            Path(corpus, str(n)).write_bytes(seed)
        given = any(not option.startswith("-") for option in options)
        atheris.Setup([sys.argv[0], *options, *([] if given else [corpus])], check)
        atheris.Fuzz()


main()
