import inspect
import re
import tomllib
from pathlib import Path

import pytest

from dyntm.ops.cli.serving import serve
from dyntm.ops.settings import Settings, SettingsError, host_and_port, read_settings
from dyntm.ops.settings.model import LimitSettings
from dyntm.query.serving.limits import Limits

PAGE = Path(__file__).parents[3] / "docs" / "settings.md"


@pytest.fixture
def read(tmp_path):
    def read(toml="", environment=None, encoding="utf-8", **flags):
        (tmp_path / "dyntm.toml").write_text(toml, encoding)
        return read_settings(flags, tmp_path / "dyntm.toml", environment or {})

    return read


def test_the_defaults(read):
    s = read(gtfs="g.zip")
    assert (s.poll, s.speed, s.socket_address, s.http) == (
        15,
        1,
        "127.0.0.1:7411",
        "127.0.0.1:7412",
    )
    assert (s.min_transfer, s.walk_radius, s.walk_speed) == (120, 250, 1.1)
    assert s.limits.for_clients() == Limits()
    assert set(Limits.__slots__) <= set(LimitSettings.__struct_fields__)


def test_a_flag_beats_a_variable_which_beats_the_file(read):
    toml = "gtfs = 'g'\npoll = 1\nspeed = 1\nwalk-radius = 1\n[limits]\nbatch = 1\nwatches = 1"
    environment = {"DYNTM_POLL": "2", "DYNTM_SPEED": "2", "DYNTM_LIMITS_BATCH": "2"}
    s = read(toml, environment | {"DYNTM_WALK_RADIUS": ""}, speed=0, poll=None)
    assert (s.speed, s.poll, s.walk_radius) == (0, 2, 1)
    assert (s.limits.batch, s.limits.watches) == (2, 1)


@pytest.mark.parametrize("text", ["a b.pb\n c.pb\n", '["a b.pb", "c.pb"]'])
def test_a_list_in_a_variable(read, text):
    assert read("rt = 'gone.pb'", {"DYNTM_RT": text}, gtfs="g").rt == ("a b.pb", "c.pb")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_paths_in_a_file_start_from_its_folder(read, tmp_path, encoding):
    toml = "gtfs = 'Zürich.zip'\r\nrt = ['a.pb', 'https://example.org/a']\r\nstate_dir = 'off'"
    s = read(toml + "\r\nnow = 2026-03-02T07:30:00+01:00", encoding=encoding)
    assert s.gtfs == str(tmp_path / "Zürich.zip")
    assert s.rt == (str(tmp_path / "a.pb"), "https://example.org/a")
    assert (s.state_dir, s.now) == ("off", "2026-03-02T07:30:00+01:00")


def test_the_file_can_be_named_by_a_variable(tmp_path):
    (tmp_path / "a.toml").write_text("poll = 3")
    assert read_settings({"gtfs": "g"}, None, {"DYNTM_CONFIG": str(tmp_path / "a.toml")}).poll == 3


def test_timetables_inherit_intervals_but_never_keys(read):
    toml = """
        poll = 5
        [[timetable]]
        name = "bus"
        gtfs = "bus.zip"
        rt_header = "Key: bus"
        rt = ["a", {source = "b", poll = 2, header = []}, {source = "c", name = "night"}]
        [[timetable]]
        name = "rail"
        gtfs = "rail.zip"
        refresh = 0
        rt = "d"
    """
    bus, rail = read(toml).timetables()
    assert [(feed.name, feed.poll, feed.header) for feed in bus.feeds() + rail.feeds()] == [
        ("bus", 5, ("Key: bus",)),
        ("bus-2", 2, ()),
        ("night", 5, ("Key: bus",)),
        ("rail", 5, ()),
    ]
    assert (bus.refresh, rail.refresh) == (3600, 0)
    with pytest.raises(SettingsError, match="`rt_header` is about one timetable"):
        read(toml, rt_header=["Key: whose?"])


def test_flags_apply_to_a_file_with_one_timetable(read):
    toml = "[[timetable]]\nname = 'bus'\ngtfs = 'old'\npoll = 9\nrt = {source = 'a', poll = 8}"
    (table,) = read(toml, {"DYNTM_REFRESH": "7"}, gtfs="new", poll=1).timetables()
    assert (table.name, table.gtfs, table.refresh, table.feeds()[0].poll) == ("bus", "new", 7, 1)
    (table,) = read("gtfs = 'g'\nrt = {source = 'a', poll = 8}", poll=1).timetables()
    assert table.feeds()[0].poll == 1


TABLE = "[[timetable]]\ngtfs = 'g'\nname = "


@pytest.mark.parametrize(
    ("toml", "cause"),
    [
        ("pol = 1", "unknown setting 'pol' in .*dyntm.toml: did you mean `poll`"),
        ("walkradius = 1", "did you mean `walk_radius`"),
        ("[[timetables]]", "did you mean `timetable`"),
        ("[limits]\nconection = 1", "did you mean `connections`"),
        ("connections = 1", r"belongs to \[limits\]"),
        (TABLE + "'a'\nlisten = ':1'", "belongs to the top level"),
        (TABLE + "'a'\nrt = {sorce = 'SECRET'}", "did you mean `source`"),
        (TABLE + "'a:b'", "letters, digits"),
        (TABLE + "'../a'", "letters, digits"),
        (TABLE + "'a'\n" + TABLE + "'A'", "two timetables"),
        ("[[timetable]]\ngtfs = 'g'", "missing required field `name`"),
        ("poll = 'SECRET'", "`poll` in .*: expected a number"),
        ("poll = nan", "`poll`"),
        ("poll = inf", "`poll`"),
        ("poll = true", "`poll`"),
        ("min_transfer = 1.5", "a whole number"),
        ("limits = 3", "`limits`"),
        ("log_format = 'xml'", "one of text, json"),
        ("state_dir = 'a'\nstate-dir = 'b'", "set twice"),
        ('state_dir = "a\\u0000"', "`state_dir`"),
        ("admin_token = SECRET", "is not TOML.*line 1"),
        ("gtfs = 'g'\nhttp = 'localhost:70000'", "HOST:PORT"),
        ("gtfs = 'g'\ncors = 'example.org'", "an origin"),
        ("gtfs = 'g'\ntls_key = 'k'", "needs `tls_cert`"),
        ("gtfs = 'g'\nreplay = 'r'\nnow = 1", "leave out `now`"),
    ],
)
def test_a_wrong_file_is_explained_without_quoting_values(read, toml, cause):
    with pytest.raises(SettingsError, match=cause) as error:
        read(toml)
    assert "SECRET" not in str(error.value)


@pytest.mark.parametrize(
    ("variable", "cause"),
    [
        ("DYNTM_POL", "did you mean DYNTM_POLL"),
        ("DYNTM_ADMINTOKEN", "did you mean DYNTM_ADMIN_TOKEN"),
        ("DYNTM_CONNECTIONS", "did you mean DYNTM_LIMITS_CONNECTIONS"),
        ("DYNTM_LIMITS_BATCH", "DYNTM_LIMITS_BATCH: expected a whole number"),
        ("DYNTM_RT", "one value a line"),
    ],
)
def test_a_wrong_variable_is_explained(read, variable, cause):
    with pytest.raises(SettingsError, match=cause):
        read("", {variable: "[x"}, gtfs="g")


def test_variables_of_others_do_not_stop_the_daemon():
    names = ["PORT", "SERVICE_HOST", "PORT_7411_TCP", "CONNECT", "TOKEN", "RT_HEADERS"]
    flags, warnings = {"gtfs": "g", "rt_header": ["Key: ${DYNTM_RT_HEADERS}"]}, []
    read_settings(flags, None, {f"DYNTM_{name}": "1" for name in names}, warnings.append)
    assert [warning.split()[0] for warning in warnings] == [f"DYNTM_{name}" for name in names[:3]]


def test_no_repr_shows_a_key(read):
    settings = read(gtfs="https://example.org/?SECRET", rt=["x"], rt_header=["Key: SECRET"])
    assert "SECRET" not in repr([settings, *settings.timetables()[0].feeds()])


@pytest.mark.parametrize(
    ("address", "expected"),
    [("80", ("127.0.0.1", 80)), (":80", ("127.0.0.1", 80)), ("[::1]:0", ("::1", 0))],
)
def test_an_address_without_a_host_is_loopback(address, expected):
    assert host_and_port(address, "listen") == expected


def test_every_setting_has_a_flag_and_a_row_in_the_docs(read):
    plain = set(Settings.__struct_fields__) - {"limits", "timetable"}
    assert set(inspect.signature(serve).parameters) == plain | {"config"}
    rows = dict(re.findall(r"^\| `(\w+)` \| ?(.*?) ?\|", PAGE.read_text(), re.M))
    assert set(rows) == plain | set(LimitSettings.__struct_fields__)
    for section in (Settings(), LimitSettings()):
        for name in section.__struct_fields__:
            if isinstance(default := getattr(section, name), int | float):
                assert float(rows[name].replace(",", "")) == default, name
            elif isinstance(default, str):
                assert rows[name] == f"`{default}`"


def test_the_examples_in_the_docs_are_valid(read):
    examples = re.findall(r"```toml\n(.*?)```", PAGE.read_text(), re.S)
    assert examples
    for example in examples:
        assert len(read(example).timetables()) == len(tomllib.loads(example).get("timetable", [0]))
