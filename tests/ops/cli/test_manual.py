"""The examples in docs/cli.md and docs/python.md are run, and their lists held to the code."""

import doctest
import pickle
import re
import shutil

import pytest

import dyntm as package
from dyntm.ops.cli.app import _COMMANDS
from tests.kit.messages import delay, message
from tests.query.serving.test_docs import DOCS, blocks

COMMAND_LINE, PYTHON = ((DOCS / page).read_text() for page in ("cli.md", "python.md"))


@pytest.fixture
def files(town, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.make_archive("gtfs", "zip", town.path)
    (tmp_path / "recorded").mkdir()
    (tmp_path / "recorded/1.pb").write_bytes(
        message(delay("r1", at="Quay", minutes=6), delay("b2"), delay("x9"))
    )


def test_command_line_examples(dyntm, daemon, files):
    examples = "".join(blocks("console", COMMAND_LINE))
    commands = re.findall(r"^\$ dyntm (.*)\n((?:(?!\$).*\n)*)", examples, re.MULTILINE)
    assert len(commands) == examples.count("$ ") > 5
    for line, shown in commands:
        done = dyntm(line)
        assert done.out + done.err == shown, line


def test_every_command_and_flag_is_described(dyntm):
    for name, (module, _) in _COMMANDS.items():
        assert f"`dyntm {name}" in COMMAND_LINE
        if module in ("asking", "checking"):
            for flag in re.findall(r"--[a-z-]+", dyntm(f"{name} --help").out):
                assert re.search(f"`{flag}[` ]", COMMAND_LINE), flag


def test_python_examples(daemon, files):
    examples = "\n".join(blocks("pycon", PYTHON))
    assert examples.count("Client(") == examples.count('Client("127.0.0.1:7411"') > 0
    examples = examples.replace("127.0.0.1:7411", daemon.address)
    test = doctest.DocTestParser().get_doctest(examples, {}, "python.md", None, 0)
    failed, attempted = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(test)
    assert attempted and not failed


def test_the_public_names_are_those_listed():
    listed = re.search(r"## What is public\n(.*?)\n## ", PYTHON, re.DOTALL)[1]
    names = re.findall(r"^\| `(\w+)`", listed, re.MULTILINE)
    assert sorted(names) == package.__all__
    assert set(names) <= set(dir(package))
    assert [getattr(package, name).__name__ for name in names] == names
    assert not hasattr(package, "Engine")


def test_a_refusal_can_cross_between_processes():
    error = pickle.loads(pickle.dumps(package.RequestError("unknown_stop", "No.", "to", ["Zoo"])))
    assert (error.reason, str(error), error.param, error.suggestions) == (
        "unknown_stop",
        "No.",
        "to",
        ["Zoo"],
    )
