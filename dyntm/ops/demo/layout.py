"""Where the lines go.

A city is one or more towns on a hexagonal grid, so it grows in area and not in density. A town
has six sectors round a central station. Trams and radial buses cross it through the centre,
orbital and cross-town buses pass it by, and railways and further buses join it to its neighbours.
"""

import cmath
import math
import random
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from itertools import count, groupby, islice, product
from typing import NamedTuple

from dyntm.ops.demo.names import district_names
from dyntm.ops.demo.streets import Place, Streets

TOWN_SPACING = 9_400.0  # metres
TOWNS_ON_A_RAILWAY = 5  # at most, so that trips do not grow with the city
TOWNS_ON_AN_EXPRESS = 9
_STEPS = ((1, 0), (0, 1), (-1, 1))  # to the neighbours in sectors 0, 1 and 2
_RAIL_SECTORS = (0, 1)  # railways leave by these, and by the two opposite


class Mode(IntEnum):
    """The values are GTFS's route types."""

    TRAM = 0
    RAIL = 2
    BUS = 3


_COLORS = {
    Mode.TRAM: ("7A3FD1", "1F5FD6", "B5179E", "0B7285"),
    Mode.RAIL: ("1B3A8C", "0B7A4B", "5A2A82", "7A4419"),
    Mode.BUS: ("1B7F73", "2D6BCF", "4F7A35", "7D5A9E", "00739C", "A15A1B", "B04468", "546E7A"),
}
_PREFIXES = {Mode.TRAM: "T", Mode.RAIL: "R", Mode.BUS: ""}


@dataclass(frozen=True)
class Line:
    name: str
    mode: Mode
    color: str
    places: list[int]  # in direction 0
    headway: int  # minutes, by day
    all_night: bool
    track: int  # which pair of platforms a train uses


class Layout(NamedTuple):
    places: list[Place]
    lines: list[Line]
    centres: list[int]  # [town] -> its central station


class _Town(NamedTuple):
    """Its waypoints, by sector. `gates` and `outer` lie on a sector's axis, the others between."""

    point: complex
    centre: int
    gates: list[int]
    inner: list[int]
    outer: list[int]
    middle: list[int]


def lay_out(towns: int, seed: int) -> Layout:
    builder = _Builder(random.Random(seed))
    grid = {cell: builder.town(cell) for cell in _nearest_cells(towns)}
    for town in grid.values():
        builder.town_lines(town)
    builder.lines_between(grid)
    return Layout(builder.streets.places, builder.lines, [town.centre for town in grid.values()])


class _Builder:
    def __init__(self, rng: random.Random) -> None:
        self.streets = Streets(rng)
        self.lines: list[Line] = []
        self._rng = rng
        self._names = district_names(rng)
        self._numbers = {Mode.TRAM: count(1), Mode.RAIL: count(1), Mode.BUS: count(10)}

    def town(self, cell: tuple[int, int]) -> _Town:
        point = _cell_point(cell)
        centre = self.streets.station(
            f"{next(self._names)} Central", point + self._polar(250, 6 * self._rng.random())
        )
        gates = [
            (self._station if k % 3 in _RAIL_SECTORS else self.streets.stop)(
                point + self._polar(1800, k)
            )
            for k in range(6)
        ]
        inner = [self._station(point + self._polar(1700, k + 0.5)) for k in range(6)]
        outer = [self._station(point + self._polar(3300, k)) for k in range(6)]
        middle = [self.streets.stop(point + self._polar(3100, k + 0.5)) for k in range(6)]
        return _Town(point, centre, gates, inner, outer, middle)

    def town_lines(self, town: _Town) -> None:
        point, centre, gates, inner, outer, middle = town
        along = self.streets.along

        def edge(sector: float) -> int:
            return self.streets.stop(point + self._polar(4600, sector))

        for a, b in ((0, 3), (1, 5), (2, 4)):
            way = [edge(a + 0.5), middle[a], inner[a], centre, inner[b], middle[b], edge(b + 0.5)]
            self._line(Mode.TRAM, along(way), 8, all_night=True)
        ring = [place for k in range(6) for place in (gates[k], inner[k])]
        self._line(Mode.BUS, along([*ring, ring[0]], bulge=0.06), 10, all_night=True)
        for a, b in ((0, 2), (1, 4), (3, 5)):
            way = [edge(a + 0.15), outer[a], gates[a], centre, gates[b], outer[b], edge(b - 0.15)]
            self._line(Mode.BUS, along(way), 12, all_night=True)
        for a in (0, 2, 4):
            b, c = a + 1, (a + 2) % 6
            orbital = [outer[a], middle[a], outer[b], middle[b], outer[c]]
            self._line(Mode.BUS, along(orbital, bulge=0.07), 15)
            across = [edge(a - 0.25), outer[a], inner[a], gates[b], middle[b], edge(b + 0.8)]
            self._line(Mode.BUS, along(across), 20)
            radial = [centre, inner[b], outer[b], edge(b - 0.25)]
            self._line(Mode.BUS, along(radial), 15)

    def lines_between(self, grid: dict[tuple[int, int], _Town]) -> None:
        for k, (east, north) in enumerate(_STEPS):
            for (x, y), a in grid.items():
                if b := grid.get((x + east, y + north)):
                    way = [a.inner[k], a.outer[k], b.outer[k + 3], b.inner[k + 3]]
                    self._line(Mode.BUS, self.streets.along(way), 20)
        for k in _RAIL_SECTORS:
            by_row = sorted(grid, key=lambda cell: (cell[1 - k], cell[k]))
            for _, cells in groupby(by_row, key=lambda cell: cell[1 - k]):
                self._railway([grid[cell] for cell in cells], k)

    def _railway(self, row: list[_Town], k: int) -> None:
        """Stopping trains from the village before these towns to the one after, and expresses."""
        stations = [self._station(row[0].point + self._polar(5900, k + 3))]
        for t in row:
            stations += [t.outer[k + 3], t.gates[k + 3], t.centre, t.gates[k], t.outer[k]]
        stations.append(self._station(row[-1].point + self._polar(5900, k)))
        for towns in _overlapping(len(row), TOWNS_ON_A_RAILWAY):
            first = stations.index(row[towns[0]].centre) if towns[0] else 0
            last = stations.index(row[towns[-1]].centre) if towns.stop < len(row) else len(stations)
            self._line(Mode.RAIL, stations[first : last + 1], 15, all_night=True, track=k)
        if len(row) > 3:
            for towns in _overlapping(len(row), TOWNS_ON_AN_EXPRESS):
                self._line(Mode.RAIL, [row[t].centre for t in towns], 15, track=2 + k)

    def _line(
        self, mode: Mode, places: list[int], headway: int, all_night: bool = False, track: int = 0
    ) -> None:
        number = next(self._numbers[mode])
        color = _COLORS[mode][(number - 1) % len(_COLORS[mode])]
        name = f"{_PREFIXES[mode]}{number}"
        self.lines.append(Line(name, mode, color, places, headway, all_night, track))

    def _station(self, point: complex) -> int:
        return self.streets.station(next(self._names), point)

    def _polar(self, metres: float, sector: float) -> complex:
        """Roughly so far from a town's middle, and roughly in this direction."""
        turn = (sector + self._rng.uniform(-0.13, 0.13)) * math.pi / 3
        return cmath.rect(metres * self._rng.uniform(0.86, 1.14), turn)


def _cell_point(cell: tuple[int, int]) -> complex:
    return TOWN_SPACING * (cell[0] + cell[1] * cmath.rect(1, math.pi / 3))


def _nearest_cells(cells: int) -> Iterator[tuple[int, int]]:
    reach = range(-math.isqrt(cells) - 1, math.isqrt(cells) + 2)
    by_distance = sorted(product(reach, reach), key=lambda c: c[0] ** 2 + c[0] * c[1] + c[1] ** 2)
    return islice(by_distance, cells)


def _overlapping(items: int, longest: int) -> list[range]:
    """Ranges of about equal length that cover the items, each starting where the last ends."""
    parts = max(1, math.ceil((items - 1) / (longest - 1)))
    ends = [(items - 1) * part // parts for part in range(parts + 1)]
    return [range(ends[part], ends[part + 1] + 1) for part in range(parts)]
