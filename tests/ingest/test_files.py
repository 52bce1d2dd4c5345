"""Files as they come: each gives the clean result, a finding, or a refusal that names the cause."""

import csv
import io
import re
import struct
import subprocess
import sys

import msgspec
import pytest

from dyntm.ingest import blocks, limits
from dyntm.ingest.errors import FeedError
from dyntm.ingest.findings import ADVICE, Finding, Kind
from dyntm.ingest.load import load
from tests.ingest.town import TABLES, calls, plain, zipped


def resaved(text, change=lambda rows: rows, **dialect):
    out = io.StringIO()
    csv.writer(out, **dialect).writerows(change(list(csv.reader(io.StringIO(text)))))
    return out.getvalue()


def cells(change):
    return lambda rows: [[change(cell) for cell in row] for row in rows]


def header(change):
    return lambda rows: [[change(cell) for cell in rows[0]], *rows[1:]]


def as_spreadsheet(cell):
    cell = re.sub(r"^(2026)(\d\d)(\d\d)$", r"\1-\2-\3", cell)
    return re.sub(r"^0?(\d+:\d\d):00$", r"\1", cell).replace(".", ",")


FORMS = {
    "bom": lambda t: t.encode("utf-8-sig"),
    "two boms": lambda t: ("\ufeff" + t).encode("utf-8-sig"),
    "crlf": lambda t: t.replace("\n", "\r\n"),
    "cr": lambda t: t.replace("\n", "\r"),
    "crlf converted twice": lambda t: t.replace("\n", "\r\r\n"),
    "utf-16": lambda t: t.encode("utf-16"),
    "utf-16 big-endian": lambda t: ("\ufeff" + t).encode("utf-16-be"),
    "utf-16 unmarked": lambda t: t.encode("utf-16-le"),
    "utf-32": lambda t: t.encode("utf-32"),
    "no last line end": str.rstrip,
    "dos end of file": lambda t: t + "\x1a",
    "padded with zero bytes": lambda t: t + "\0" * 9,
    "blank lines": lambda t: "\n \n" + t.replace("\n", "\n\n  \n,,,\n"),
    "spaces": lambda t: resaved(t, cells(lambda cell: f" {cell}\xa0 ")),
    "spaces before quotes": lambda t: t.replace(',"', ', "'),
    "capitals": lambda t: resaved(t, header(str.upper)),
    "names as words": lambda t: resaved(t, header(lambda name: name.replace("_", " ").title())),
    "short rows": lambda t: re.sub(",+\n", "\n", t),
    "trailing commas": lambda t: t.replace("\n", ",,\n"),
    "trailing commas below the header": lambda t: t.replace("\n", ",\n").replace(",\n", "\n", 1),
    "extra column": lambda t: resaved(t, lambda rows: [["note", *row] for row in rows]),
    "columns reversed": lambda t: resaved(t, lambda rows: [row[::-1] for row in rows]),
    "all quoted": lambda t: resaved(t, quoting=csv.QUOTE_ALL),
    "tabs": lambda t: resaved(t, delimiter="\t").encode("utf-16"),
    "separator line": lambda t: "sep=;\n" + resaved(t, delimiter=";"),
    "spreadsheet": lambda t: resaved(t, cells(as_spreadsheet), delimiter=";"),
    "times with fractions": lambda t: re.sub(r"(:\d\d:\d\d)", r"\1.000", t),
}


@pytest.mark.parametrize("form", FORMS)
def test_an_ordinary_form_gives_the_clean_result(town, form):
    clean = plain(town.load())
    for name in TABLES:
        town[name] = FORMS[form](town[name])
    assert plain(town.load()) == clean
    assert [finding.kind for finding in town.findings] == [Kind.INTERPOLATED_TIME]


@pytest.mark.parametrize("size", [1, 40, 97])
def test_the_result_does_not_depend_on_where_blocks_end(town, monkeypatch, size):
    town.add("stops", 'X,"Two\nlines, and ""more""\n\nof them",48.3,2.5', "A,Again")
    town.replace("stop_times", "13:15:00,13:15:00", "113:15:00,113:15:00")
    whole, findings = plain(town.load()), town.findings
    monkeypatch.setattr(blocks, "BLOCK_CHARACTERS", size)
    timetable = town.load()
    assert (plain(timetable), town.findings) == (whole, findings)
    assert timetable.stops.names[-1] == 'Two lines, and "more"  of them'
    assert calls(timetable, "b2") == "S2 13:00 | NA 113:15"
    assert town.found(Kind.CONFLICTING_ROW) == [(1, "stops.txt", 15, "A")]


@pytest.mark.parametrize(
    "pack",
    [
        lambda town: town.files(),
        lambda town: town.files("export/2026/") | {"README.txt": "Hello"},
        lambda town: town.files("export\\"),
        lambda town: town.files("../../up/"),
        lambda town: town.files() | town.files("__MACOSX/") | town.files("._"),
        lambda town: {name.upper(): content for name, content in town.files().items()},
        lambda town: {"notes.txt": "", "in/feed.ZIP": zipped(town.files("gtfs/"))},
        lambda town: town.files() | {"shapes.txt": b'\xff"\0 never read'},
    ],
)
def test_an_archive_of_any_name_and_layout_gives_the_clean_result(town, tmp_path, pack):
    clean = plain(town.load())
    path = tmp_path / "a" / "b" / "download"
    path.parent.mkdir(parents=True)
    path.write_bytes(zipped(pack(town)))
    before = set(tmp_path.rglob("*"))
    assert plain(load(path)[0]) == clean
    assert set(tmp_path.rglob("*")) == before


def test_a_folder_may_hold_the_feed_in_a_subfolder_or_a_zip(town, tmp_path):
    clean = plain(town.load())
    assert plain(load(tmp_path)[0]) == clean
    (tmp_path / "packed").mkdir()
    (tmp_path / "packed" / "gtfs.zip").write_bytes(zipped(town.files()))
    assert plain(load(tmp_path / "packed")[0]) == clean


@pytest.mark.parametrize("content", ["", "\ufeff", "\n\n", "from_stop_id,trip_id\n"])
def test_empty_optional_files_are_as_none(town, content):
    optional = ["transfers", "pathways", "frequencies", "calendar_dates"]
    town.tables |= dict.fromkeys(optional)
    without = plain(town.load())
    town.tables |= dict.fromkeys(optional, content)
    assert plain(town.load()) == without


def test_text_that_is_not_utf8_is_read_as_cp1252_with_a_warning(town):
    town["stops"] = town["stops"].replace("Zoo", "Zoo €").encode("cp1252")
    names = town.load().stops.names
    assert (names[0], names[-1]) == ("Église", "Zoo €")
    assert town.found(Kind.NOT_UTF8) == [(1, "stops.txt", 2, "A,\ufffdglise,48.1,2.5,0,,")]


def test_the_configured_encoding_applies_to_the_files_that_are_not_utf8(town):
    town["stops"] = town["stops"].replace("Église", "Церковь").encode("cp1251")
    timetable = town.load(encoding="cp1251")
    assert timetable.stops.names[0] == "Церковь"
    assert timetable.routes.long_names[0] == "Église - Gare"
    assert not town.found(Kind.NOT_UTF8)
    assert "stops.txt line 2 is neither UTF-8 nor ascii" in town.refusal(encoding="ascii")


def test_a_title_above_the_header_is_skipped_and_reported(town):
    clean = plain(town.load())
    town["stops"] = "Stops, spring 2026\n\n" + town["stops"]
    assert plain(town.load()) == clean
    assert town.found(Kind.TEXT_ABOVE_HEADER) == [(1, "stops.txt", 1, "Stops, spring 2026")]


def test_an_unquoted_comma_that_shifts_the_columns_is_reported(town):
    town.replace("trips", "r2,red,week,Gare,", "r2,red,week,Gare, Nord,")
    town.load()
    assert town.found(Kind.LONG_ROW) == [(1, "trips.txt", 3, "y")]


def test_the_first_of_two_columns_with_one_name_is_used(town):
    town.replace("stops", "platform_code", "stop_name")
    assert town.load().stops.names[4] == "Gare"
    assert town.found(Kind.REPEATED_COLUMN) == [(1, "stops.txt", 1, "stop_name")]


def test_a_quote_inside_a_value_is_text(town):
    town.replace("stops", "Zoo", 'Pier 5" Gate')
    assert town.load().stops.names[-1] == 'Pier 5" Gate'


@pytest.mark.parametrize(
    ("changes", "line"),
    [
        ({"Zoo": '"Zoo'}, 10),  # open at the end of the file
        ({"Église": '"Église'}, 2),  # closed by the quote that opens another value
        ({"Mill South": '"Mill South', "Hall": 'Hall 5"'}, 4),  # closed by another stray one
    ],
)
def test_a_runaway_quote_is_refused_with_its_line(town, changes, line):
    for old, new in changes.items():
        town.replace("stops", old, new)
    assert f"stops.txt line {line} has a runaway quote" in town.refusal()


def test_a_runaway_quote_in_a_long_file_is_refused(town):
    town.add("stops", 'X,"Open', *(f"s{i},Stop {i},48.5,2.5" for i in range(20_000)))
    assert "stops.txt line 11 has a runaway quote" in town.refusal()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"\n<!DOCTYPE html><title>Sign in</title>", "is an HTML page, not a zip"),
        (b'{"error": "no key"}', "is JSON"),
        (b"", "is empty"),
        (b"\x1f\x8b\x08", "an archive, but not a zip"),
        (b"stop_id,stop_name\n", "is not a zip"),
        (zipped({"stops.txt": "stop_id"})[:-9], "damaged or incomplete zip"),
        (zipped({}), "lacks agency.txt, stops.txt"),
        (zipped({"stops.csv": ""}), "it has 'stops.csv'"),
    ],
)
def test_what_is_not_a_feed_is_refused(tmp_path, content, cause):
    (tmp_path / "gtfs.zip").write_bytes(content)
    with pytest.raises(FeedError, match=cause):
        load(tmp_path / "gtfs.zip")


def test_a_missing_path_is_refused(tmp_path):
    with pytest.raises(FeedError, match=r"nothing\.zip: No such file"):
        load(tmp_path / "nothing.zip")


def refusal_of(tmp_path, content):
    (tmp_path / "gtfs.zip").write_bytes(content)
    with pytest.raises(FeedError) as caught:
        load(tmp_path / "gtfs.zip")
    return str(caught.value)


def test_two_feeds_in_one_archive_are_both_named(town, tmp_path):
    folders = town.files("bus/") | town.files("rail/")
    assert "feed: 'bus' and 'rail'" in refusal_of(tmp_path, zipped(folders))
    zips = dict.fromkeys(["bus.zip", "rail.zip"], zipped(town.files()))
    assert "feed: 'bus.zip' and 'rail.zip'" in refusal_of(tmp_path, zipped(zips))
    twice = town.files() | {"Stops.txt": town["stops"]}
    assert "holds stops.txt twice" in refusal_of(tmp_path, zipped(twice))


def patched(archive, name, offset, value):
    """Overwrites a field of a member's record in the central directory, which is 46 bytes long."""
    at = archive.rindex(name.encode()) - 46 + offset
    return archive[:at] + value + archive[at + len(value) :]


@pytest.mark.parametrize(
    ("offset", "value", "cause"),
    [
        (8, b"\x01\0", "needs a password"),
        (10, b"\x09\0", "cannot read stops.txt: damaged or unsupported"),  # Deflate64
        (16, b"\0\0\0\0", "cannot read stops.txt: damaged or unsupported"),  # the checksum
        (24, struct.pack("<I", 2**31), "unpacked size of 'stops.txt' is 2,147,483,648 bytes"),
    ],
)
def test_a_member_that_cannot_be_unpacked_is_refused(town, tmp_path, offset, value, cause):
    assert cause in refusal_of(tmp_path, patched(zipped(town.files()), "stops.txt", offset, value))


def test_zips_nested_too_deep_are_refused(town, tmp_path):
    archive = zipped(town.files())
    for _ in range(limits.MAX_NESTING + 1):
        archive = zipped({"inner.zip": archive})
    assert "nested over 3 deep" in refusal_of(tmp_path, archive)


@pytest.mark.parametrize("name", ["agency", "stops", "routes", "trips", "stop_times"])
def test_a_required_file_must_be_there_and_have_rows(town, name):
    town[name] = town[name].splitlines()[0]
    assert f"{name}.txt has no rows" in town.refusal()
    town[name] = None
    assert f"lacks {name}.txt" in town.refusal()


@pytest.mark.parametrize(
    ("name", "column"),
    [
        ("agency", "agency_timezone"),
        ("stops", "stop_id"),
        ("routes", "route_type"),
        ("trips", "service_id"),
        ("stop_times", "stop_sequence"),
        ("stop_times", "stop_id"),
        ("calendar", "friday"),
        ("frequencies", "headway_secs"),
        ("transfers", "transfer_type"),
    ],
)
def test_a_missing_required_column_is_named(town, name, column):
    town.replace(name, column, "other")
    assert f"{name}.txt lacks the required column {column}" in town.refusal()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (zipped({"xl/workbook.xml": ""}), "is a workbook"),
        ("<html>\n<body>Not found", "is HTML"),
        ("stop_id\nA\nB\0\0C\n", "line 3 has a zero byte"),
        ("A,Church,48.1,2.5\n", "lacks the required column stop_id"),
        ("x" * (limits.MAX_LINE_CHARACTERS + 1), "has a line of over 1,048,576 characters"),
        ("stop_id" + ",x" * limits.MAX_COLUMNS, "has over 20,000 columns"),
    ],
    ids=range(6),
)
def test_a_table_that_is_no_table_is_refused(town, content, cause):
    town["stops"] = content
    assert f"stops.txt {cause}" in town.refusal()


@pytest.mark.parametrize(
    ("limit", "value", "cause"),
    [
        ("MAX_FILES", 5, "over 5 files"),
        ("MAX_UNPACKED_BYTES", 1000, "the limit is 1,000"),
        ("MAX_LINES", 5, "stops.txt has over 5 lines"),
        ("MAX_RUNS", 5, "start 6 times; the limit is 5"),
        ("MAX_LINKS", 20, "over 20 links"),
    ],
)
def test_a_feed_over_a_limit_is_refused(town, tmp_path, monkeypatch, limit, value, cause):
    monkeypatch.setattr(limits, limit, value)
    assert cause in town.refusal()
    assert cause in refusal_of(tmp_path, zipped(town.files()))


def test_a_feeds_text_is_escaped_and_cut_short_in_messages(town):
    town.replace("agency", "Europe/Paris", "\x1b[2J" + "x" * 5000)
    message = town.refusal()
    assert "\\x1b[2J" in message and "\x1b" not in message and len(message) < 300


def test_findings_survive_json_and_every_kind_has_advice(town):
    town.add("trips", "x,nowhere,week")
    town.load()
    assert len(town.findings) == 2
    stored = msgspec.json.encode(town.findings)
    assert msgspec.json.decode(stored, type=list[Finding]) == town.findings
    assert set(ADVICE) == set(Kind)


def test_progress_names_the_files_that_are_read(town):
    town["pathways"] = None
    steps = []
    load(town.write(), progress=steps.append)
    assert sorted(steps) == sorted(["linking stops", *town.files("reading ")])


def test_options_findings_and_combining_need_no_pandas():
    code = (
        "import sys; from dyntm.ingest import combine, errors, findings, options;"
        "sys.exit('pandas' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
