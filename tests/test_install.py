"""The package as a user gets it: installed elsewhere, from a wheel or a git URL.

The new environment borrows this one's third-party packages, so that no network is needed. The last
test makes up for that: whatever the source imports must be declared.
"""

import ast
import json
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import venv
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest

from tests.kit.daemon import as_process, until

ROOT = Path(__file__).parents[1]


def run(*command, cwd):
    done = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A repository of the working tree's files, with their wheel in `dist`."""
    folder = tmp_path_factory.mktemp("source")
    shutil.copytree(ROOT / "dyntm", folder / "dyntm", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    author = ("-c", "user.name=dyntm", "-c", "user.email=", "-c", "commit.gpgsign=false")
    for command in (["init"], ["add", "."], [*author, "commit", "-m", "All"]):
        run("git", *command, cwd=folder)
    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", cwd=folder)
    return folder


def install(what, folder):
    """Returns the folder of the installed package."""
    venv.create(folder, with_pip=True)
    (site,) = folder.glob("lib/python*/site-packages")
    (site / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    options = ("--no-index", "--no-build-isolation", "--ignore-installed", "--no-deps")
    run(folder / "bin/python", "-m", "pip", "install", *options, what, cwd=folder)
    return site / "dyntm"


@pytest.mark.parametrize("form", ["wheel", "git"])
def test_the_demo_runs_and_answers_the_query_that_it_suggests(form, source, tmp_path):
    what = next(source.glob("dist/*.whl")) if form == "wheel" else f"git+{source.as_uri()}"
    package, dyntm = install(what, tmp_path), tmp_path / "bin/dyntm"
    if form == "git":  # one cold start is enough
        for cached in ROOT.glob("dyntm/**/*.nb[ic]"):
            shutil.copy(cached, package / cached.relative_to(ROOT / "dyntm"))
    where = run(tmp_path / "bin/python", "-c", "import dyntm; print(dyntm.__file__)", cwd=tmp_path)
    assert Path(where.strip()).parent == package

    with as_process("demo", program=[dyntm], cwd=tmp_path) as demo:
        suggested = until(lambda: re.search(r"dyntm (plan .*)", demo.output()), "a query")[1]
        answer = json.loads(run(dyntm, *shlex.split(suggested), "--json", cwd=tmp_path))
        assert answer["journeys"][0]["legs"]
        until(lambda: demo.metric("dyntm_update_latency_seconds_count"), "a message")
        assert demo.get("/page/main.js") == (
            200,
            (ROOT / "dyntm/ops/page/files/main.js").read_text(),
        )
        status, page = demo.get("/")
        assert status == 200 and "page/main.js" in page


def test_every_package_that_the_source_imports_is_declared():
    def plain(name):
        return re.match(r"[\w.-]+", name)[0].lower().replace("_", "-")

    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    declared = set(map(plain, project["dependencies"] + extras["mqtt"] + extras["nats"]))
    imported = set()
    for path in ROOT.glob("dyntm/**/*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                imported |= {alias.name.split(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module.split(".")[0])
    providers = packages_distributions()
    foreign = imported - sys.stdlib_module_names - {"dyntm"}
    assert {name for name in foreign if not declared & set(map(plain, providers[name]))} == set()
