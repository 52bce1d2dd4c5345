"""One state for each run, out of all that is said about it. Feeds' updates are never mixed."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from dyntm.graph.runs import NO_REALTIME, Change, Realtime, RunKey, RunState, split_key
from dyntm.graph.timetable import Timetable
from dyntm.stream.manual import DelayedRun
from dyntm.stream.report import Outcome, Repair, Report, repairs_in
from dyntm.stream.resolve import Resolved


class Said(NamedTuple):
    """What one feed says."""

    updates: Mapping[RunKey, Resolved]  # each has a state
    refused: Mapping[RunKey, str]
    timestamp: int


def choose(entities: Collection[Resolved], timestamp: int) -> tuple[Said, dict[int, Outcome]]:
    """The update in force for each run, and why others (by `id`) that have a state are not."""
    updates: dict[RunKey, Resolved] = {}
    refused: dict[RunKey, str] = {}
    passed_over: dict[int, Outcome] = {}
    twins = {key for entity in entities if entity.twins for key in entity.twins}
    for entity in entities:
        if (key := entity.key) is None:
            continue
        if entity.state is None:
            refused[key] = entity.outcome
        elif entity.added and key in twins:
            passed_over[id(entity)] = Outcome.TWIN
        elif (rival := updates.setdefault(key, entity)) is not entity:
            if 0 < entity.timestamp < rival.timestamp:
                passed_over[id(entity)] = Outcome.SUPERSEDED
            else:
                passed_over[id(rival)], updates[key] = Outcome.SUPERSEDED, entity
    return Said(updates, refused, timestamp), passed_over


def tally(report: Report, entities: Sequence[Resolved], passed_over: Mapping[int, Outcome]) -> None:
    outcomes = [entity.outcome for entity in entities]
    if passed_over:
        outcomes = list(map(passed_over.get, map(id, entities), outcomes))

    def note(reason: Outcome | Repair, example: Resolved) -> None:
        report.examples.setdefault(reason, example.name[:200].decode(errors="replace"))

    report.outcomes.update(outcomes)
    for outcome in report.outcomes:
        note(outcome, entities[outcomes.index(outcome)])
    applied = Outcome.APPLIED
    repairs = [e.repairs if o is applied else 0 for e, o in zip(entities, outcomes, strict=True)]
    for bits, count in Counter(filter(None, repairs)).items():
        for repair in repairs_in(bits):
            report.repairs[repair] += count
            if repair not in report.examples:
                note(repair, entities[repairs.index(bits)])


def merge(
    timetable: Timetable, feeds: Sequence[Said], manual: Mapping[int, DelayedRun]
) -> Realtime:
    """Between feeds the newer update wins, else the later feed. A manual delay outranks them."""
    updates = feeds[0].updates if len(feeds) == 1 else _newest(feeds)
    runs: dict[RunKey, RunState] = {}
    free: list[tuple[RunKey, int | None, RunState]] = []
    for key, update in updates.items():
        if (state := update.state) is not None:
            if type(key) is int or state.change is Change.EXTRA:
                runs[key] = state
            else:
                free.append((key, update.slot, state))
    _place_free_starts(timetable, free, runs)
    for key, delayed in manual.items():
        runs[key] = delayed.over(runs[key]) if key in runs else delayed.state
    refused = {k: why for feed in feeds for k, why in feed.refused.items() if k not in updates}
    return Realtime(runs or NO_REALTIME.runs, refused)


def _newest(feeds: Sequence[Said]) -> dict[RunKey, Resolved]:
    updates: dict[RunKey, Resolved] = {}
    stamps: dict[RunKey, int] = {}
    for feed in feeds:
        for key, update in feed.updates.items():
            if (stamp := update.timestamp or feed.timestamp) >= stamps.get(key, 0):
                updates[key], stamps[key] = update, stamp
    return updates


def _place_free_starts(
    timetable: Timetable,
    free: list[tuple[RunKey, int | None, RunState]],
    runs: dict[RunKey, RunState],
) -> None:
    """A generated run is replaced by the nearest that claims it. Any other is an extra run."""

    def generated(slot: int) -> int:
        shift: int = timetable.starts.shift.item(split_key(slot)[1])
        return shift

    def gap(claim: tuple[RunKey, int | None, RunState]) -> tuple[int, int]:
        _, slot, state = claim
        return 0 if slot is None else abs(state.shift - generated(slot)), state.shift

    for key, slot, state in sorted(free, key=gap):
        if slot is None or slot in runs:
            runs[key] = state._replace(change=Change.EXTRA) if state.calls else state
        elif state.calls:
            runs[slot] = state
        else:  # boards flag it at the time that riders expected, where the graph has it
            runs[slot], runs[key] = state._replace(shift=generated(slot)), state
