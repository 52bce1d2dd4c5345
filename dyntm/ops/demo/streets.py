"""Places on a plane, and the bending streets between them.

A point is a complex number: metres east and north of the city's middle.
"""

import math
import random
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise, product

from dyntm.ops.demo.names import street_names

STOP_SPACING = 470.0
SAME_PLACE = 205.0  # a street that passes this near a place calls there


@dataclass(frozen=True)
class Place:
    name: str
    point: complex
    is_station: bool


class Streets:
    def __init__(self, rng: random.Random) -> None:
        self.places: list[Place] = []
        self._rng = rng
        self._names = street_names(rng)
        self._cells: defaultdict[tuple[int, int], list[int]] = defaultdict(list)
        self._between: dict[tuple[int, int], list[int]] = {}

    def station(self, name: str, point: complex) -> int:
        return self._add(Place(name, point, is_station=True))

    def stop(self, point: complex) -> int:
        """The place that is already near this point, or else a new one."""
        x, y = _cell(point)
        near = [
            (abs(self.places[place].point - point), place)
            for cell in product((x - 1, x, x + 1), (y - 1, y, y + 1))
            for place in self._cells.get(cell, ())
        ]
        if near and min(near)[0] < SAME_PLACE:
            return min(near)[1]
        return self._add(Place(next(self._names), point, is_station=False))

    def along(self, waypoints: Sequence[int], *, bulge: float = 0.0) -> list[int]:
        """The places on the streets through these waypoints, each once but for a ring's first.

        Lines that go between the same two waypoints share a street. A new street curves to its
        right by `bulge` times its length, give or take.
        """
        places = [waypoints[0]]
        for a, b in pairwise(waypoints):
            if (a, b) not in self._between:
                self._between[a, b] = self._street(a, b, bulge)
                self._between[b, a] = self._between[a, b][::-1]
            places += [*self._between[a, b], b]
        once = list(dict.fromkeys(places))
        return [*once, once[0]] if waypoints[0] == waypoints[-1] else once

    def _street(self, a: int, b: int, bulge: float) -> list[int]:
        start = self.places[a].point
        span = self.places[b].point - start
        bow, wiggle = bulge + self._rng.uniform(-0.08, 0.08), self._rng.uniform(-0.04, 0.04)
        hops = max(1, round(abs(span) / STOP_SPACING))
        places = []
        for hop in range(1, hops):
            share = hop / hops
            aside = bow * math.sin(math.pi * share) + wiggle * math.sin(math.tau * share)
            places.append(self.stop(start + span * complex(share, -aside)))
        return places

    def _add(self, place: Place) -> int:
        self._cells[_cell(place.point)].append(len(self.places))
        self.places.append(place)
        return len(self.places) - 1


def _cell(point: complex) -> tuple[int, int]:
    return math.floor(point.real / SAME_PLACE), math.floor(point.imag / SAME_PLACE)
