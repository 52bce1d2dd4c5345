"""Small random networks, messages and queries.

Times lie on a coarse grid and stops are few, so that ties, overtaking and loops are common.
"""

import os
from functools import lru_cache
from itertools import permutations

from hypothesis import HealthCheck, Phase, settings

from tests.kit.clock import gtfs_time, moment
from tests.kit.messages import cancel, duplicate, stop, update
from tests.kit.printed import METRES_PER_DEGREE
from tests.kit.slow.router import Query, reach

STEP = 59.9  # metres: a minute's walk at the speed used here, clear of any doubt in rounding
DAYS = ("2026-03-02",) * 4 + ("2026-03-28", "2026-10-24")  # the last two end as clocks change
SERVICES = ("daily",) * 6 + ("mon,sat", "tue,sun")


def examples(count):
    """Hypothesis settings. DYNTM_EXAMPLES multiplies the count."""
    return settings(
        max_examples=max(1, round(count * float(os.environ.get("DYNTM_EXAMPLES", "1")))),
        derandomize=True,
        deadline=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )


def city(rng):
    """The arguments of `network`."""
    stops, stop_lines = _stops(rng)
    stations = sorted({name[0] for name in stops if len(name) > 1})
    base = rng.choice([8 * 3600] * 3 + [23 * 3600 + 1800, 25 * 3600 + 2400])
    bans = rng.choice([0, 0.05, 0.2])
    blocks, trips, patterns = [], {}, []
    for route in (f"R{n}" for n in range(rng.randint(len(stops) // 2, len(stops)))):
        pattern = _pattern(rng, stops, patterns)
        patterns.append(pattern)
        lines = [f"{route} {' '.join(pattern)} route_type={rng.choice([0, 2, 3, 3])}"]
        for trip in (f"t{route[1:]}{letter}" for letter in "abcde"[: rng.randint(1, 5)]):
            text, served, is_frequent = _trip(rng, pattern, base, bans)
            lines.append(f"{trip} {text}")
            trips[trip] = route, served, is_frequent
        blocks.append("\n".join(lines))
    rules = _rules(rng, stops, stations, trips) + _seats(rng, trips)
    return {
        "timetable": "\n\n".join(blocks),
        "stops": "\n".join(stop_lines),
        "transfers": "\n".join(rules),
        "files": {"pathways.txt": _pathways(rng, stops)},
        "now": moment(f"{rng.choice(DAYS)} 00:00") + base,
        "min_transfer": rng.choice([0, 60, 120, 120, 300]),
        "walk_radius": rng.choice([0, 130, 250, 250]),
        "walk_speed": 1.0,
        "stay_aboard": rng.choice(["transfers", "blocks"]),
    }


def query(rng, world, now, points=False, **fixed):
    """A query, with each of the restrictions now and then; coordinates only if `points`."""
    schedule = world.schedule
    places = list(schedule.stops)
    params = {
        "from_": rng.choice(places),
        "to": rng.choice(places),
        "criterion": rng.choice(["pareto", "earliest", "fewest_transfers"]),
        "horizon": rng.choice([600, 1_800, 3_600, *[7_200] * 8, 90_000]),
    }
    for name, chance, value in (
        ("max_transfers", 0.15, rng.randint(0, 2)),
        ("modes", 0.1, rng.sample(["tram", "rail", "bus"], 2)),
        ("avoid_routes", 0.1, (rng.choice(list(schedule.routes)),)),
        ("wheelchair", 0.15, True),
    ):
        if rng.random() < chance:
            params[name] = value
    minutes = rng.randint(25, 70) if fixed.get("arrive_by") else rng.randint(-8, 15)
    days = rng.choice([0] * 24 + [-1, 1, 9])
    time = now + days * 86_400 + minutes * 60 + rng.choice([0] * 6 + [-1, 1])
    if rng.random() < 0.75:
        # Left to chance, most journeys would be a walk or a single ride.
        reached = _reached(world, params["from_"], now)
        weights = [0.1 + 4 * transfers**2 for _, transfers in reached.values()]
        params["to"] = rng.choices(list(reached), weights)[0]
    for end in ("from_", "to"):
        if points and rng.random() < 0.15:
            near, north = schedule.stops[params[end]], rng.randint(-9, 9) * STEP + 17.3
            params[end] = f"{float(near['stop_lat']) + north / METRES_PER_DEGREE:.8f},13"
    return Query(time=time, **params | fixed)


def via(rng, world):
    """Up to three places, no two of which share a stop."""
    stations = {world.schedule.station(each): each for each in _shuffled(rng, world.schedule.stops)}
    return tuple(rng.sample(list(stations.values()), rng.choice([1, 1, 1, 2, 2, 3])))


def entities(rng, world, now, new_arcs=True):
    """TripUpdates for some runs near `now`; at most one a run, with the run's name as its id."""
    runs = world.runs(now - 3_600, now + 7_200)
    share = rng.choice([0.1, 0.3, 0.7])
    found = [_update(rng, world, run, new_arcs) for run in runs if rng.random() < share]
    plain = [run for run in runs if run.start is None]
    for name in rng.sample("xyz", rng.choice([0, 0, 1, 2]) if new_arcs else 0):
        if plain and rng.random() < 0.5:
            run = rng.choice(plain)
            start = now - world.schedule.day_start(run.day) + 60 * rng.randint(0, 40)
            if start >= 0:
                late = _stop_updates(rng, world, run, absolute=False)
                start += 1 + "xyz".index(name)  # so that no two copies share a name
                named = {"date": run.day, "id": name}
                added = update(run.trip, *late, kind="ADDED", start=gtfs_time(start), **named)
                copy = duplicate(run.trip, name, gtfs_time(start), *late, **named)
                found.append(rng.choice([added, copy, copy]))
        else:
            route, day = rng.choice(list(world.schedule.routes)), world.schedule.date(now)
            calls = _stated_calls(rng, world, now)
            kind = rng.choice(["NEW", "ADDED"])
            found.append(update(name, *calls, kind=kind, route=route, date=day, id=name))
    return _shuffled(rng, found)


@lru_cache(maxsize=64)
def _reached(world, place, now):
    return reach(world, Query(place, None, now - 300, horizon=3_600))


def _shuffled(rng, items):
    return rng.sample(list(items), len(items))


def _stops(rng):
    """Stops are letters, and the platforms of station P are P1, P2 and so on."""
    names, lines, north = [], [], 0
    for letter in "ABCDEFGHIJKL"[: rng.randint(4, 12)]:
        north += rng.choice([0, 1, 2, 3, 6, 6, 6, 8, 8, 8, 8])
        marked = f"wheelchair_boarding={rng.choice([0, 0, 0, 1, 2])}"
        lines.append(f"{letter} at={north * STEP:.1f} {marked}")
        if rng.random() < 0.75:
            names.append(letter)
            continue
        for n in range(1, rng.randint(2, 3) + 1):
            names.append(f"{letter}{n}")
            marked = f"wheelchair_boarding={rng.choice([0, 0, 0, 1, 2])}"
            lines.append(f"{letter}{n} station={letter} at={rng.randint(0, 3) * STEP:.1f} {marked}")
    return names, lines


def _pathways(rng, stops):
    rows = ["from_stop_id,to_stop_id,is_bidirectional,traversal_time"]
    for one, other in permutations(stops, 2):
        if one[0] == other[0] and rng.random() < 0.25:
            rows.append(f"{one},{other},{rng.choice([0, 1])},{rng.choice([0, 60, 120, 420])}")
    return "\n".join(rows)


def _pattern(rng, stops, others):
    length = rng.choice([2, 2, 3, 3, 3, 4, 4, 5, 7])
    if others and rng.random() < 0.15:
        return rng.choice(others)[:: rng.choice([1, -1])]
    if rng.random() < 0.25:
        pattern = rng.choices(stops, k=length)
    else:
        pattern = rng.sample(stops, min(length, len(stops)))
    if others and rng.random() < 0.4:
        pattern[0] = rng.choice(others)[-1]
    return pattern


def _trip(rng, pattern, base, bans):
    # Some trips of a night belong to the next service day.
    time = base + 60 * rng.randint(0, 40)
    if time >= 86_400 and rng.random() < 0.4:
        time -= 86_400
    # A trip's start is its own in its block, so that the order of a block is never in doubt.
    in_block = rng.random() < 0.3
    time += rng.randint(1, 59) * in_block
    start, cells, served = time, [], []
    left_out = rng.randrange(len(pattern)) if len(pattern) > 2 and rng.random() < 0.3 else None
    for n, name in enumerate(pattern):
        if n == left_out:
            cells.append("-")
            continue
        dwell = rng.choice([0, 0, 0, 60, 300]) if served else 0
        ban = "".join(mark for mark in ("!in", "!out") if rng.random() < bans)
        cells.append(f"{gtfs_time(time)}-{gtfs_time(time + dwell)}{ban}")
        served.append(name)
        time += dwell + 60 * rng.choice([0, 1, 1, 2, 2, 3, 5, 12])
    cells += [f"days={rng.choice(SERVICES)}", f"wheelchair_accessible={rng.choice([0, 1, 1, 2])}"]
    is_frequent = not in_block and rng.random() < 0.1
    if is_frequent:
        until = gtfs_time(start + rng.choice([1200, 1500]))
        cells.append(f"every=600 until={until} exact_times={rng.choice([0, 1])}")
    cells.append(f"block_id={f'k{start % 2}' if in_block else ''}")
    return " ".join(cells), served, is_frequent


def _rules(rng, stops, stations, trips):
    rules = {}
    for _ in range(rng.choice([0, 2, 5, 10, 16])):
        ends, names = [], []
        general = rng.random() < 0.4
        for side in ("from", "to"):
            trip = rng.choice(list(trips))
            if ends and rng.random() < 0.7:
                trip = rng.choice([each for each in trips if ends[0] in trips[each][1]])
                ends.append(ends[0])
            else:
                ends.append(rng.choice(stops if general and ends else trips[trip][1]))
            if not general:
                names += rng.choice(
                    [[], [f"{side}_trip={trip}"], [f"{side}_route={trips[trip][0]}"]]
                )
        if all(end[0] in stations for end in ends) and rng.random() < 0.5:
            ends = [end[0] for end in ends]
        kind = rng.choice([0, 1, 2, 2, 3, 3])
        time = f" time={rng.choice([0, 60, 180, 600])}" if kind == 2 else ""
        rules[" ".join(ends + names)] = f"type={kind}{time}"
    return [f"{key} {value}" for key, value in rules.items()]


def _seats(rng, trips):
    plain = [trip for trip, (_, _, is_frequent) in trips.items() if not is_frequent]
    pairs = [(one, other) for one in plain for other in plain if one != other]
    meeting = [pair for pair in pairs if trips[pair[0]][1][-1][0] == trips[pair[1]][1][0][0]]
    chosen = rng.sample(meeting, min(len(meeting), rng.choice([0, 2, 6])))
    chosen += rng.sample(pairs, min(len(pairs), rng.choice([0, 0, 2])))
    return [
        f"- - type={rng.choice([4, 4, 4, 5])} from_trip={one} to_trip={other}"
        for one, other in dict.fromkeys(chosen)
    ]


def _update(rng, world, run, new_arcs):
    name = {"date": run.day, "start": None if run.start is None else gtfs_time(run.start)}
    name["id"] = f"{run.trip} {run.day} {run.start}"
    roll = rng.random()
    if roll < 0.1:
        return cancel(run.trip, **name)
    if roll < 0.13:
        return update(run.trip, kind="DELETED", **name)
    if roll < 0.23 and new_arcs:
        calls = _stated_calls(rng, world, run.calls[0].departure)
        return update(run.trip, *calls, kind="REPLACEMENT", **name)
    late = rng.choice([None] * 4 + [60 * rng.randint(-10, 20)])
    name["date"] = rng.choice([run.day, run.day, None])
    if run.start is not None and rng.random() < 0.5:
        # Free only if the trip's times are not exact. The first run may be left far behind.
        is_first = run.start == world.schedule.starts(run.trip)[0]
        start = max(0, run.start + rng.choice([-120, 60, 240, -420 if is_first else -60]))
        name["start"], run = gtfs_time(start), world.schedule.run(run.trip, run.day, start)
    stops, kind = _stop_updates(rng, world, run, new_arcs), rng.choice([None] * 5 + ["UNSCHEDULED"])
    return update(run.trip, *stops, delay=late, kind=kind, **name)


def _stop_updates(rng, world, run, moves=False, absolute=True):
    updates, late = [], 60 * rng.randint(-8, 15)
    for call in run.calls:
        if rng.random() < 0.45:
            continue
        fields = {"seq": call.sequence, "stop_id": rng.choice([None, call.stop])}
        fields["kind"] = rng.choice([None] * 9 + ["SKIPPED", "SKIPPED", "NO_DATA"])
        for name, due in (("arr", call.arrival), ("dep", call.departure)):
            late += rng.choice([0, 0, 0, 0, 1, 60, 240, -60, -180, -420])
            if rng.random() < 0.7:
                fields[name] = {"time": due + late} if absolute and rng.random() < 0.5 else late
        if fields["kind"] is None:
            fields |= _stop_changes(rng, world.schedule, call, moves)
        updates.append(stop(**fields))
    return updates


def _stop_changes(rng, schedule, call, moves):
    roll = rng.random()
    if roll < 0.15:
        return {rng.choice(["pickup_type", "drop_off_type"]): rng.choice(["NONE", "REGULAR"])}
    if roll < 0.4 and moves:
        return {"stop_id": rng.choice(sorted(schedule.place(schedule.station(call.stop))))}
    if roll < 0.5 and moves:
        return {"stop_id": None, "assigned_stop_id": rng.choice(_plain_stops(schedule))}
    return {}


def _stated_calls(rng, world, time):
    calls, time = [], time + 60 * rng.randint(0, 20)
    for name in rng.choices(_plain_stops(world.schedule), k=rng.choice([1, 2, 2, 3, 3, 4, 5])):
        dwell = rng.choice([0, 0, 60])
        events = {"arr": {"time": time}, "dep": {"time": time + dwell}}
        events.pop(rng.choice(["arr", "dep", None, None]), None)
        calls.append(stop(name, **events))
        time += dwell + 60 * rng.choice([-1, 0, 1, 1, 2, 2, 5])
    return calls


def _plain_stops(schedule):
    return [each for each in schedule.stops if not schedule.is_station(each)]
