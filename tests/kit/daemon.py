"""A daemon on free loopback ports: on a thread of this process, or as a program of its own.

with in_process(gtfs, rt=[url], poll=0.05, clock=ManualClock(...)) as running:   # any setting
    running.client().plan("Mill", "Zoo")
with as_process("serve", gtfs, "--rt", url) as running:                          # or "demo"
    running.metric("dyntm_feed_polls_total", result="ok")

Both block. In an async test, use them through `asyncio.to_thread`, or put the feed's host on
another thread with `on_thread(FeedHost(body))`.
"""

import asyncio
import inspect
import json
import os
import subprocess
import sys
import tempfile
import threading
import time
import urllib.error
import urllib.request
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families

from dyntm import Client

ANY_PORT = "127.0.0.1:0"
PATIENCE = 60  # seconds
START_PATIENCE = 600  # the kernels may have to be compiled


def until(condition, what="the condition", patience=PATIENCE):
    """Wait for `condition()` to be true, and give its value."""
    deadline = time.monotonic() + patience
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited {patience} s for {what}"
        time.sleep(0.02)
    return value


class Running:
    """`address` is the socket's HOST:PORT, and `http` a URL without the last slash."""

    address = http = None

    def __init__(self, stack):
        self._stack = stack

    def client(self, **options):
        """Closed with the daemon."""
        return self._stack.enter_context(Client(self.address, **{"timeout": PATIENCE} | options))

    def get(self, path, headers=None, tls=None):
        """The status and the text."""
        opener = urllib.request.build_opener(
            urllib.request.ProxyHandler({}), urllib.request.HTTPSHandler(context=tls)
        )
        request = urllib.request.Request(self.http + path, headers=headers or {})
        try:
            reply = opener.open(request, timeout=PATIENCE)
        except urllib.error.HTTPError as error:
            reply = error
        with reply:
            return reply.status, reply.read().decode()

    def samples(self):
        families = text_string_to_metric_families(self.get("/metrics")[1])
        return [sample for family in families for sample in family.samples]

    def metric(self, name, **labels):
        """The sum of the series that have these labels. There must be one at least."""
        found = [s for s in self.samples() if s.name == name and labels.items() <= s.labels.items()]
        assert found, f"no series {name} {labels}"
        return sum(sample.value for sample in found)


class _Loop:
    """An event loop on a thread of its own."""

    def __enter__(self):
        started = threading.Event()

        async def main():
            self._loop, self._done = asyncio.get_running_loop(), asyncio.Event()
            started.set()
            await self._done.wait()

        self._thread = threading.Thread(target=asyncio.run, args=[main()], daemon=True)
        self._thread.start()
        started.wait()
        return self

    def __exit__(self, *_):
        self._loop.call_soon_threadsafe(self._done.set)
        self._thread.join(PATIENCE)

    def call(self, function, *args):
        async def run():
            result = function(*args)
            return await result if inspect.iscoroutine(result) else result

        return asyncio.run_coroutine_threadsafe(run(), self._loop).result(PATIENCE)


@contextmanager
def on_thread(manager):
    """Enter an async context manager, such as a `FeedHost`, from a test that is not async."""
    with _Loop() as loop:
        value = loop.call(manager.__aenter__)
        try:
            yield value
        finally:
            loop.call(manager.__aexit__, None, None, None)


@contextmanager
def in_process(gtfs=None, *, clock=None, config=None, companions=(), ready=True, **settings):
    """It also has `daemon`, and `refresh()` for SIGHUP. No state is kept without `state_dir`."""
    from dyntm.ops.daemon.service import Daemon
    from dyntm.ops.settings import read_settings

    flags = {"gtfs": gtfs, "listen": ANY_PORT, "http": ANY_PORT, "state_dir": "off"} | settings
    daemon = Daemon(read_settings(flags, config, {}), clock=clock, companions=companions)

    async def stop():
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task

    with _Loop() as loop, ExitStack() as stack:
        task = loop.call(asyncio.create_task, daemon.run())
        stack.callback(loop.call, stop)  # which raises what ended the daemon
        awaited = daemon.ready if ready else daemon.listening
        until(lambda: awaited.is_set() or task.done(), "the daemon", START_PATIENCE)
        if task.done():
            task.result()
        running = Running(stack)
        running.daemon, running.refresh = daemon, lambda: loop.call(daemon.refresh)
        running.address = daemon.addresses.socket or daemon.addresses.unix
        running.http = daemon.addresses.http
        yield running


class Program(Running):
    """It also has `process`, a `Popen`."""

    def __init__(self, stack, process, folder):
        super().__init__(stack)
        self.process, self._folder = process, folder

    def output(self):
        return (self._folder / "out").read_text()

    def log(self):
        return (self._folder / "err").read_text()

    def events(self, event):
        lines = [line for line in self.log().split("\n")[:-1] if line.startswith("{")]
        return [entry for entry in map(json.loads, lines) if entry.get("event") == event]

    def wait_for(self, event, patience=START_PATIENCE):
        def logged():
            ended = self.process.poll() is not None
            found = self.events(event)
            assert found or not ended, f"the daemon has ended:\n{self.log()}"
            return found

        return until(logged, f"the log to say {event}", patience)[0]

    def kill(self):
        self.process.kill()
        self.process.wait()


def environment(home, **variables):
    """Ours without any setting, and with the platform's state folder under `home`."""
    ours = {name: value for name, value in os.environ.items() if not name.startswith("DYNTM_")}
    return ours | {"XDG_STATE_HOME": str(home)} | variables


@contextmanager
def as_process(*arguments, env=None, ready=True, program=(sys.executable, "-m", "dyntm"), **popen):
    """Ports and JSON logs are set through the environment, so flags and `env` can change them."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="dyntm-tests-")))
        ours = {"DYNTM_LISTEN": ANY_PORT, "DYNTM_HTTP": ANY_PORT, "DYNTM_LOG_FORMAT": "json"}
        with (folder / "out").open("w") as out, (folder / "err").open("w") as err:
            process = subprocess.Popen(
                [*program, *map(str, arguments)],
                env=environment(folder, **ours | (env or {})),
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=err,
                **popen,
            )
        stack.callback(_end, process)
        running = Program(stack, process, folder)
        addresses = running.wait_for("ready" if ready else "listening")
        running.address, running.http = addresses["socket"] or addresses["unix"], addresses["http"]
        yield running


def _end(process):
    process.terminate()
    try:
        process.wait(PATIENCE)
    finally:
        process.kill()
        process.wait()
