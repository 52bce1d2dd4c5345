"""Stops by name. Case, accents and punctuation do not count."""

import re
import unicodedata
from collections import defaultdict

import numpy as np
from rapidfuzz import fuzz, process

from dyntm.graph.timetable import Timetable, distance

SAME_PLACE = 500.0  # metres between same-named stops that count as one place
_LEAST_LIKENESS = 65  # of 100
_LONGEST_COMPARED = 100  # characters; the cost of a fuzzy comparison grows with the square
_WORD = re.compile(r"[^\W_]+")


def fold(name: str) -> str:
    letters = unicodedata.normalize("NFKD", name.casefold())
    if not letters.isascii():
        for mark in filter(unicodedata.combining, set(letters)):
            letters = letters.replace(mark, "")
    return " ".join(_WORD.findall(letters)) or name.strip()


class Names:
    def __init__(self, timetable: Timetable) -> None:
        self._timetable = timetable
        named = defaultdict(list)
        folded = {name: fold(name) for name in set(timetable.stops.names)}
        for stop, name in enumerate(timetable.stops.names):
            named[folded[name]].append(stop)
        named.pop("", None)
        self._named = dict(named)
        self._names = list(named)

    def places(self, name: str) -> list[list[int]]:
        """The stops of this name, in groups that are close together or of one station."""
        return self._clusters(self._named.get(fold(name), []))

    def like(self, text: str, limit: int) -> list[list[int]]:
        """Places whose names have all the words typed so far, and then those spelt much alike."""
        wanted = fold(text)[:_LONGEST_COMPARED]
        words = wanted.split()
        longest = max(words, key=len, default="")
        having = [
            name
            for name in self._names
            if longest in name and all(f" {word}" in f" {name}" for word in words)
        ]
        having.sort(key=lambda name: (not name.startswith(wanted), len(name), name))
        names = dict.fromkeys(having[:limit])
        if len(names) < limit:
            alike = process.extract(
                wanted,
                self._names,
                scorer=fuzz.WRatio,
                limit=5 * limit,
                score_cutoff=_LEAST_LIKENESS,
            )
            alike.sort(key=lambda found: -found[1] - fuzz.ratio(wanted, found[0]))
            names.update(dict.fromkeys(found[0] for found in alike))
        return [place for name in names for place in self._clusters(self._named[name])][:limit]

    def _clusters(self, named: list[int]) -> list[list[int]]:
        stops, home = self._timetable.stops, self._timetable.home
        clusters, rest = [], np.array(named, np.int64)
        while len(rest):
            cluster, rest = rest[:1].tolist(), rest[1:]
            for stop in cluster:  # which grows as it is walked
                metres = distance(
                    stops.lat[stop], stops.lon[stop], stops.lat[rest], stops.lon[rest]
                )
                near = (metres <= SAME_PLACE) | (home[rest] == home[stop])
                near |= np.isnan(stops.lat[rest]) & np.isnan(stops.lat[stop])
                cluster += rest[near].tolist()
                rest = rest[~near]
            clusters.append(sorted(cluster))
        return clusters
