"""Three replicas, a relay and a broker, each a program, each killed while questions keep coming.

Message k makes both trips of one journey k seconds late. They stand at its two ends, with more
than the broker's payload limit between them, so part of a message shows as two unequal delays.
"""

import itertools
import threading
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress

import psutil

from dyntm import Client
from dyntm.query.errors import RequestError, TimedOut, Unreachable
from tests.kit.brokers import NatsServer
from tests.kit.daemon import as_process, on_thread, until
from tests.kit.hosts import FeedHost
from tests.kit.messages import delay, message
from tests.kit.network import network

TOWN = """red   Mill   Quay
          r1    08:00  08:10

          blue  Quay   Zoo
          b1    08:14  08:30"""
FILLER = [delay(f"{number:01000}", seconds=1, id=f"x{number}") for number in range(20)]


def shown(reply):
    """The number of the message that an answer shows."""
    [journey] = reply.journeys
    visits = [visit for leg in journey.legs for visit in (leg.from_, leg.to)]
    [late] = {(visit.time - visit.scheduled).total_seconds() for visit in visits}
    return int(late)


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class Load:
    """A producer that never rests, and askers that note each answer under their name."""

    def __init__(self, town, host, threads):
        self.latest, self.answers = 0, defaultdict(list)
        self.producing, self.asking = threading.Event(), threading.Event()
        self.producing.set()
        self.asking.set()
        self._town, self._threads = town, threads
        self.jobs = [threads.submit(self._produce, host)]

    def ask(self, name, address):
        self.jobs.append(self._threads.submit(self._ask, name, address))

    def reaches(self, *names, number=None):
        """Wait until these are answered with a message newer than any so far."""
        number = number or self.latest + 1

        def reached():
            for job in self.jobs:
                if job.done():
                    job.result()
            return all(self.answers[name] and self.answers[name][-1][1] >= number for name in names)

        until(reached, f"message {number} at {names}")

    def stop(self):
        self.producing.clear()
        self.asking.clear()

    def _produce(self, host):
        while self.producing.is_set():
            self.latest = late = self.latest + 1
            entities = delay("r1", seconds=late), *FILLER, delay("b1", seconds=late)
            host.serve(message(*entities, timestamp=self._town.now + late // 100))
            time.sleep(0.25)

    def _ask(self, name, address):
        with Client(address, timeout=2) as client:
            while self.asking.is_set():
                with suppress(Unreachable, TimedOut):
                    try:
                        reply = client.plan("Mill", "Zoo", time=self._town.time("07:55"))
                    except RequestError as error:
                        assert error.reason == "not_ready"
                        continue
                    self.answers[name].append((reply.version, shown(reply)))
                    assert shown(reply) <= self.latest
                time.sleep(0.05)


def test_every_part_is_killed_under_load_and_no_answer_is_wrong(tmp_path):
    town = network(TOWN)
    with ExitStack() as stack:
        broker = stack.enter_context(NatsServer(tmp_path, extra="max_payload: 8192"))
        host = stack.enter_context(on_thread(FeedHost()))
        stream = f"{broker.url}/town"

        def start_relay():
            arguments = "relay", "--rt", host.url, "--poll", 0.1, "--to", stream
            return stack.enter_context(as_process(*arguments, ready=False))

        def start_replica(*more):
            arguments = "--rt", stream, "--answer-on", stream, "--now", town.now, *more
            return stack.enter_context(
                as_process("serve", town.path, "--state-dir", "off", *arguments)
            )

        replicas = {"a": start_replica(), "b": start_replica(), "c": start_replica("--workers", 2)}
        worker = psutil.Process(replicas["c"].wait_for("worker_ready")["pid"])
        relay = start_relay()
        load = Load(town, host, stack.enter_context(ThreadPoolExecutor(10)))
        stack.callback(load.stop)
        for name, running in (*replicas.items(), ("c once more", replicas["c"])):
            load.ask(name, running.address)
        load.reaches("a", "b", "c", "c once more")
        load.ask("subject", stream)
        load.reaches("subject")

        replicas.pop("b").kill()
        load.reaches("a", "c", "subject")
        replicas["b again"] = start_replica()
        load.ask("b again", replicas["b again"].address)
        everyone = (*replicas, "c once more", "subject")
        load.reaches(*everyone)

        relay.kill()
        count = len(load.answers["subject"])
        until(lambda: len(load.answers["subject"]) > count + 10, "answers without a relay")
        start_relay()
        load.reaches(*everyone)

        for death in (broker.kill, broker.lose_storage):
            death()
            enough = len(load.answers["a"]) + 10
            until(lambda n=enough: len(load.answers["a"]) > n, "answers without a broker")
            broker.start()
            load.reaches(*everyone)

        load.producing.clear()
        load.jobs[0].result()
        load.reaches(*everyone, number=load.latest)
        load.stop()
        for job in load.jobs:
            job.result()

        when = town.time("07:55")
        finals = [r.client().plan("Mill", "Zoo", time=when).journeys for r in replicas.values()]
        assert finals[0] == finals[1] == finals[2]
        for name in load.answers.keys() - {"subject"}:
            for (version, late), (next_version, next_late) in itertools.pairwise(
                load.answers[name]
            ):
                assert version <= next_version and late <= next_late, name
                assert version < next_version or late == next_late, name
        assert all(late for _, late in load.answers["subject"]), "one joined before catching up"

        # The broker spreads the questions, and each is counted once.
        def counts():
            return [r.metric("dyntm_queries_total", method="stops") for r in replicas.values()]

        with Client(stream, timeout=60) as client:
            asked = 0
            while not all(counts()):
                assert (asked := asked + 10) < 2000
                for _ in range(10):
                    client.stops("Mill")
        assert sum(counts()) == asked

        replicas["c"].kill()
        until(lambda: has_ended(worker), "the worker to end with its daemon")
