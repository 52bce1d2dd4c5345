"""The examples in the manual are run, and its tables are held to the code."""

import dataclasses
import json
import re
import shutil
import subprocess
from pathlib import Path

import msgspec
import pytest

from dyntm.query import protocol
from dyntm.query.errors import Reason, RequestError
from dyntm.query.serving.limits import Limits
from dyntm.query.serving.openapi import STATUS
from tests.query.serving.rig import PATIENCE

DOCS = Path(__file__).parents[3] / "docs"
REFERENCE = (DOCS / "protocol.md").read_text()


def blocks(language, page=REFERENCE):
    return re.findall(rf"^```{language}\n(.*?)^```", page, re.DOTALL | re.MULTILINE)


def section(title):
    return re.search(rf"^#+ {title}\n(.*?)(?=^#|\Z)", REFERENCE, re.DOTALL | re.MULTILINE)[1]


def shortened(actual, shown):
    """`actual` without the fields that the example leaves out."""
    if isinstance(shown, dict) and isinstance(actual, dict):
        return {key: shortened(actual[key], shown[key]) for key in shown if key in actual}
    if isinstance(shown, list) and isinstance(actual, list) and len(shown) == len(actual):
        return list(map(shortened, actual, shown))
    return actual


@pytest.mark.parametrize("example", blocks("jsonrpc"), ids=lambda b: re.search(r'od":"(\w+)', b)[1])
def test_socket_examples(serve, example):
    wire = serve(admin_token="s3cret").connect()
    for arrow, text in re.findall(r"^(->|<-) (.*(?:\n .*)*)", example, re.MULTILINE):
        if arrow == "->":
            wire.send(text.encode(), b"\n")
        else:
            assert shortened(wire.read(), json.loads(text)) == json.loads(text)


@pytest.mark.parametrize("example", blocks("console"), ids=range(len(blocks("console"))))
def test_terminal_examples(serve, example):
    daemon = serve(admin_token="s3cret")
    daemon.city.plan("Mill", "Zoo")  # so that nothing is compiled against curl's time limit
    for command, shown in re.findall(r"^\$ (.*)\n((?:[^$].*\n)+)", example, re.MULTILINE):
        if not shutil.which(tool := "curl" if command.startswith("curl") else "nc"):
            pytest.skip(f"{tool} is not installed")
        ports = {"7411": str(daemon.port), "7412": str(daemon.http_port)}
        command = re.sub("741[12]", lambda found, ports=ports: ports[found[0]], command)
        command = command.replace("curl ", "curl --noproxy '*' ")
        done = subprocess.run(command, shell=True, capture_output=True, text=True, timeout=PATIENCE)
        for line, expected in zip(done.stdout.strip().split("\n"), shown.splitlines(), strict=True):
            prefix, brace, value = expected.partition("{")
            assert line.startswith(prefix)
            if brace:
                value, actual = json.loads(brace + value), json.loads(line.removeprefix(prefix))
                assert shortened(actual, value) == value
                assert ("error" in actual) == ("error" in value)


def test_every_parameter_and_field_is_described():
    for name, method in protocol.METHODS.items():
        described = section("plan" if name == "watch" else name)
        for field in set(method.request.__struct_encode_fields__) - {"token"}:
            assert f"`{field}`" in described, (name, field)
    for struct in protocol.Reply.__subclasses__():
        for field in msgspec.structs.fields(struct):
            assert f"`{field.encode_name}`" in REFERENCE, (struct, field.name)


def test_every_error_and_limit_is_stated():
    for reason in Reason:
        code = RequestError(reason, "").code
        assert f"| `{reason}` | {code} | {STATUS[reason]} |" in section("Errors")
    stated = re.findall(r"^\|[^|]+\| ([\d,]+)", section("Limits"), re.MULTILINE)
    others = [8_190, protocol.MAX_TEXT]
    assert sorted(stated) == sorted(f"{n:,}" for n in [*dataclasses.astuple(Limits()), *others])
