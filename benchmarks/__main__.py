"""Measure dyntm, and say which targets it meets. The real feeds are found through DYNTM_FEEDS."""

import argparse
import os
import shlex
import sys
from collections.abc import Callable, Collection
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.plan import FEEDS, FULL, PARTS, QUICK, Setup
from benchmarks.report import pages, targets
from benchmarks.run import ROOT, run, saved


def _some_of(known: Collection[str]) -> Callable[[str], tuple[str, ...]]:
    def parse(text: str) -> tuple[str, ...]:
        names = text.split(",")
        if unknown := [name for name in names if name not in known]:
            raise argparse.ArgumentTypeError(f"{unknown[0]!r} is not one of {', '.join(known)}")
        return tuple(name for name in known if name in names and name != "none")

    return parse


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    add, parts = parser.add_argument, (*PARTS, "none")
    add("--only", metavar="PARTS", type=_some_of(parts), default=PARTS, help=",".join(parts))
    add("--feeds", metavar="NAMES", type=_some_of(FEEDS), default=FEEDS, help=",".join(FEEDS))
    add("--quick", action="store_true", help="a small run, to see that everything works")
    add("--out", metavar="DIR", type=Path, help="where results are kept (benchmarks/results)")
    add("--render", action="store_true", help="then write all the results there into docs/")
    options = parser.parse_args(arguments)
    out = options.out or ROOT / "benchmarks" / "results"
    real = Path(folder).resolve() if (folder := os.environ.get("DYNTM_FEEDS")) else None
    if real and not real.is_dir():
        parser.error(f"DYNTM_FEEDS names {folder!r}, which is not a folder")

    with TemporaryDirectory(prefix="dyntm-benchmarks-") as work:
        setup = Setup(Path(work), real, tuple(options.feeds), QUICK if options.quick else FULL)
        failed = run(options.only, setup, out, _command(options))
    results = saved(out)
    print(targets.as_text(results))
    if options.render:
        pages.render(results, ROOT / "docs")
    if failed:
        print(f"These parts failed: {', '.join(failed)}", file=sys.stderr)
    return 1 if failed else 0


def _command(options: argparse.Namespace) -> str:
    """The options that bear on the figures."""
    words = ["python", "-m", "benchmarks"]
    if options.only != PARTS:
        words += ["--only", ",".join(options.only)]
    if tuple(options.feeds) != tuple(FEEDS):
        words += ["--feeds", ",".join(options.feeds)]
    return shlex.join(words + ["--quick"] * options.quick)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
