"""Settings from a TOML file, `DYNTM_*` variables and flags. Each beats the ones before it."""

import json
import os
import re
import tomllib
from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import date, time
from difflib import get_close_matches
from pathlib import Path
from typing import Any, get_origin

import msgspec
from msgspec import structs

from dyntm.ops.settings.model import (
    INHERITED,
    OFF,
    FeedSettings,
    LimitSettings,
    Section,
    Settings,
    SettingsError,
    TimetableSettings,
)

PREFIX = "DYNTM_"
MAX_FILE_BYTES = 1 << 20

_SECTIONS: dict[str, type[Section]] = {
    "limits": LimitSettings,
    "timetable": TimetableSettings,
    "rt": FeedSettings,
}
_PATHS = {"gtfs", "rt", "source", "record", "replay", "unix", "tls_cert", "tls_key", "state_dir"}
# Read by the other commands, and by the tests.
_NOT_OURS = {"CONNECT", "TOKEN", "TO", "FEEDS"}

Values = dict[str, Any]


def read_settings(
    flags: Mapping[str, object],
    config: Path | str | None = None,
    environment: Mapping[str, str] = os.environ,
    warn: Callable[[str], None] = lambda _: None,
) -> Settings:
    """A flag that is None or empty was not given. `warn` hears of variables that mean nothing."""
    config = config or environment.get(f"{PREFIX}CONFIG")
    given = {name: value for name, value in flags.items() if value not in (None, "", [], ())}
    from_file = _from_file(Path(config).expanduser()) if config else {}
    from_flags = _tidied(given, Settings, "the flags")
    _convert(from_flags, lambda path: "--" + re.split(r"\W", path)[0].replace("_", "-"))
    layers = from_file, _from_environment(environment), from_flags
    _check_variables(environment, repr(layers), warn)

    merged: Values = {name: value for layer in layers for name, value in layer.items()}
    merged["limits"] = {k: v for layer in layers for k, v in layer.get("limits", {}).items()}
    for section in ("timetable", "rt"):
        merged[section] = _overruled(merged.get(section, []), {*layers[1], *from_flags})
    settings = _convert(merged, str)
    settings.check()
    return settings


def _overruled(section: Any, names: set[str]) -> Any:
    """Without these settings, so that a flag or a variable beats the file at every depth."""
    if isinstance(section, list):
        return [_overruled(each, names) for each in section]
    if isinstance(section, dict):
        lost = names & set(INHERITED)
        return {name: _overruled(v, names) for name, v in section.items() if name not in lost}
    return section


def _from_file(path: Path) -> Values:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
        if len(data) > MAX_FILE_BYTES:
            raise SettingsError(f"{path} is over 1 MiB, too large for a file of settings")
        utf16 = data.startswith((b"\xff\xfe", b"\xfe\xff"))
        values = tomllib.loads(data.decode("utf-16" if utf16 else "utf-8-sig"))
    except OSError as error:
        raise SettingsError(f"cannot read {path}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise SettingsError(f"{path} is not TOML: save it as UTF-8 text") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise SettingsError(f"{path} is not TOML: {error}") from None
    values = _tidied(values, Settings, str(path), path.absolute().parent)
    _convert(values, lambda place: f"`{place}` in {path}")
    return values


def _variables() -> dict[str, tuple[str | None, str]]:
    """Variable -> its section and setting."""
    found: dict[str, tuple[str | None, str]] = {
        PREFIX + name.upper(): (None, name)
        for name in Settings.__struct_fields__
        if name not in ("limits", "timetable")
    }
    limits = LimitSettings.__struct_fields__
    return found | {f"{PREFIX}LIMITS_{name.upper()}": ("limits", name) for name in limits}


def _from_environment(environment: Mapping[str, str]) -> Values:
    values: Values = {}
    lists = set(_lists(Settings))
    for variable, (section, name) in _variables().items():
        if text := environment.get(variable, "").strip():  # compose passes on unset ones as empty
            place = values.setdefault(section, {}) if section else values
            place[name] = _listed(variable, text) if name in lists else text
    _convert(values, lambda path: PREFIX + path.partition("[")[0].replace(".", "_").upper())
    return values


def list_from_environment(name: str) -> tuple[str, ...]:
    """One setting that is a list, for a command that has no use for the others."""
    variable = PREFIX + name.upper()
    values = _from_environment({variable: os.environ.get(variable, "")})
    return tuple(values.get(name, ()))


def _listed(variable: str, text: str) -> object:
    if not text.startswith("["):
        return [line.strip() for line in text.splitlines() if line.strip()]
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        raise SettingsError(f'{variable} must be one value a line, or like ["a", "b"]') from None


def _check_variables(environment: Iterable[str], used: str, warn: Callable[[str], None]) -> None:
    """A near miss is an error. Others only get a warning: orchestrators set such as DYNTM_PORT."""
    known = [name.removeprefix(PREFIX) for name in _variables()] + ["CONFIG"]
    for variable in environment:
        name = variable.removeprefix(PREFIX)
        if name == variable or name in known or name in _NOT_OURS or f"${{{variable}}}" in used:
            continue
        ending = [each for each in known if each == f"LIMITS_{name}"]
        if near := ending or get_close_matches(name.upper(), known, 1, 0.75):
            raise SettingsError(f"unknown setting {variable}: did you mean {PREFIX}{near[0]}?")
        warn(f"{variable} is not a setting, and is ignored")


def _lists(kind: type[Section]) -> Iterator[str]:
    for each in structs.fields(kind):
        if get_origin(each.type) is tuple or each.name == "header":
            yield each.name


def _tidied(given: Values, kind: type[Section], where: str, folder: Path | None = None) -> Values:
    """Known names only, in one spelling. A lone value stands for a list of one."""
    values: Values = {}
    lists = set(_lists(kind))
    for written, value in given.items():
        name = written.replace("-", "_")
        if name not in kind.__struct_fields__:
            raise SettingsError(f"unknown setting {written[:80]!r} in {where}: {_hint(name, kind)}")
        if name in values:
            raise SettingsError(f"`{name}` is set twice in {where}")
        many = name in lists
        items = value if many and isinstance(value, list | tuple) else [value]
        items = [_tidied_item(name, item, where, folder) for item in items]
        values[name] = items if many else items[0]
    return values


def _tidied_item(name: str, item: object, where: str, folder: Path | None) -> object:
    if isinstance(item, dict) and name in _SECTIONS:
        return _tidied(item, _SECTIONS[name], f"[{name}] of {where}", folder)
    if isinstance(item, str) and "\0" in item:
        raise SettingsError(f"`{name}` in {where} has a NUL character")
    if isinstance(item, date | time):
        return item.isoformat()
    if isinstance(item, Path) or (name in ("now", "listen", "http") and type(item) is int):
        item = str(item)
    if folder and name in _PATHS and isinstance(item, str) and "://" not in item and item != OFF:
        return str(folder / os.path.expanduser(item)) if item else item
    return item


def _hint(name: str, kind: type[Section]) -> str:
    homes = {"the top level": Settings} | {f"[{key}]": each for key, each in _SECTIONS.items()}
    for home, other in homes.items():
        if name in other.__struct_fields__ and other is not FeedSettings:
            return f"it belongs to {home}"
    return f"did you mean `{get_close_matches(name.lower(), kind.__struct_fields__, 1, 0)[0]}`?"


def _convert(values: Values, naming: Callable[[str], str]) -> Settings:
    try:
        return msgspec.convert(values, Settings, strict=False)
    except msgspec.ValidationError as error:
        problem, _, path = str(error).rpartition(" - at `$.")
        path = path.rstrip("`")
        choices = _choices(path.rpartition(".")[2])
        if problem.startswith("Invalid enum") and choices:
            problem = f"expected one of {', '.join(choices)}"
        for term, plain in (("`float`", "a number"), ("`int`", "a whole number")):
            problem = problem.replace(term, plain)
        problem = problem.replace(", got `str`", "")
        raise SettingsError(f"{naming(path)}: {problem[:1].lower()}{problem[1:]}") from None


def _choices(name: str) -> tuple[str, ...]:
    types = {each.name: each.type for each in structs.fields(Settings)}
    return tuple(map(str, getattr(types.get(name), "__args__", ())))
