"""Invented place names. None repeats, and the short ones are used up first."""

import random
from collections.abc import Iterator, Sequence
from itertools import count, product

_ROOTS = """Acorn Alder Anchor Apple Barley Beacon Beech Bell Birch Bramble Briar Candle Cedar
Chalk Cider Cinder Clover Cobble Copper Crane Cress Elder Elm Ember Falcon Fennel Finch Flax Flint
Garnet Gorse Harvest Haw Heron Honey Kestrel Lantern Larch Lark Linden Mallow Maple Meadow Mill
Moss Nettle Oak Orchard Otter Pebble Pine Plum Quince Raven Rush Saffron Silver Sorrel Sparrow
Swan Thistle Thyme Walnut Wheat""".split()  # noqa: SIM905
_ENDINGS = """bourne brook bury cliff combe cote croft dale den fell field ford gate grove haven
holm hurst ley mead mere minster moor mouth ridge side stead stow ton vale view wick
worth""".split()  # noqa: SIM905
_FEATURES = """Arcade Avenue Baths Bridge Chapel Circus Close Common Corner Crescent Crossing Dock
Drive Farm Fountain Gardens Lane Library Lock Market Mews Museum Parade Park Place Pond Quay Rise
Road Row School Square Steps Street Terrace Theatre Tower Walk Wharf Yard""".split()  # noqa: SIM905
_QUALIFIERS = ("Upper", "Lower", "Old", "New", "Little", "Great", "North", "South", "East", "West")
_DISTRICTS = [root + ending for root, ending in product(_ROOTS, _ENDINGS) if root[-1] != ending[0]]


def district_names(rng: random.Random) -> Iterator[str]:
    """Such as Larkfield, and then Upper Larkfield."""
    yield from rng.sample(_DISTRICTS, len(_DISTRICTS))
    yield from _pairs(rng, _QUALIFIERS, _DISTRICTS)
    for number in count(2):
        yield from _pairs(rng, _DISTRICTS, [str(number)])


def street_names(rng: random.Random) -> Iterator[str]:
    """Such as Heron Quay, and then Heronwick Quay."""
    yield from _pairs(rng, _ROOTS, _FEATURES)
    yield from _pairs(rng, _DISTRICTS, _FEATURES)
    for qualifier in _QUALIFIERS:
        yield from (f"{qualifier} {name}" for name in _pairs(rng, _DISTRICTS, _FEATURES))


def _pairs(rng: random.Random, first: Sequence[str], second: Sequence[str]) -> list[str]:
    names = [f"{a} {b}" for a, b in product(first, second)]
    rng.shuffle(names)
    return names
