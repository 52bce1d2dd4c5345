"""Nothing is compiled once a daemon is ready."""

import subprocess
import sys
from pathlib import Path

SCRIPT = """
import sys
from dyntm.ops.warmup import compile_kernels

compile_kernels()
assert "pandas" not in sys.modules


def kernels():
    return {
        name: len(value.signatures)
        for module in list(sys.modules.values())
        if module.__name__.startswith("dyntm.")
        for name, value in vars(module).items()
        if "no_cpython_wrapper" not in getattr(value, "targetoptions", ["no_cpython_wrapper"])
    }


before = kernels()
assert "explore" in before and set(before.values()) == {1}, before

import random
from tests.kit import chance
from tests.kit.twins import Twins

for seed in range(4):
    rng = random.Random(seed)
    twins = Twins(**chance.city(rng))
    twins.apply(chance.entities(rng, twins.scheduled, twins.now))
    for arrive_by in (False, True) * 3:
        twins.check_plan(query := chance.query(rng, twins.live, twins.now, arrive_by=arrive_by))
    twins.check_reach(query)
    twins.check_departures(query)
assert kernels() == before, kernels()
"""


def test_the_rehearsal_compiles_each_kernel_as_real_work_calls_it():
    root = Path(__file__).parents[2]
    done = subprocess.run([sys.executable, "-c", SCRIPT], cwd=root, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
