"""The files of deploy/ and compose.yaml, used as far as they can be without a container engine."""

import asyncio
import json
import math
import os
import re
import shlex
import signal
import subprocess
import sysconfig
import time
import urllib.parse
from configparser import ConfigParser
from contextlib import ExitStack, contextmanager
from pathlib import Path

import aiomqtt
import pytest
import yaml

from dyntm.ops.cli import main
from tests.kit.brokers import Broker, Mosquitto, NatsServer, program
from tests.kit.daemon import Running, as_process, environment, on_thread, until
from tests.kit.hosts import FeedHost
from tests.kit.messages import delay, forget, message
from tests.kit.network import line, network

ROOT = Path(__file__).parents[2]
PROMETHEUS = ROOT / "deploy/prometheus"
SCRIPTS = sysconfig.get_path("scripts")


def run(*command, **options):
    ended = subprocess.run(command, capture_output=True, text=True, timeout=300, **options)
    assert ended.returncode == 0, ended.stdout + ended.stderr
    return ended.stdout


def promtool(*arguments, **options):
    return run(program("promtool", "prometheus"), *arguments, **options)


def services(tmp_path, **variables):
    (file := tmp_path / "env").write_text("".join(f"{k}={v}\n" for k, v in variables.items()))
    command = program("docker-compose", "docker-compose"), "-f", "compose.yaml", "--env-file", file
    options = {"cwd": ROOT, "env": environment(tmp_path)}
    return yaml.safe_load(run(*command, "--profile", "replicas", "config", **options))["services"]


class Prometheus(Broker):
    """With the shipped configuration, but for where the targets are and how often they are read."""

    scheme = "http"

    def __init__(self, folder, targets):
        super().__init__(folder)
        config = yaml.safe_load((PROMETHEUS / "prometheus.yml").read_text())
        config["global"] = {"scrape_interval": "500ms", "evaluation_interval": "1s"}
        config["rule_files"] = [str(PROMETHEUS / name) for name in config["rule_files"]]
        for job in config["scrape_configs"]:
            [[name]] = [discovery["names"] for discovery in job.pop("dns_sd_configs")]
            job["static_configs"] = [{"targets": [targets[name].removeprefix("http://")]}]
        (self.folder / "config").write_text(yaml.safe_dump(config))
        self._command = [
            program("prometheus", "prometheus"),
            f"--config.file={self.folder}/config",
            f"--storage.tsdb.path={self.folder}/data",
            f"--web.listen-address=127.0.0.1:{self.port}",
        ]

    def ask(self, path, **params):
        reader = Running(None)
        reader.http = self.url
        status, text = reader.get(f"/api/v1/{path}?{urllib.parse.urlencode(params)}")
        assert status in (200, 503), text  # 503 while it starts
        return json.loads(text)["data"] if status == 200 else {"result": []}

    def values(self, query):
        found = (float(series["value"][1]) for series in self.ask("query", query=query)["result"])
        return [value for value in found if not math.isnan(value)]


@contextmanager
def started(command, **variables):
    path = os.pathsep.join([SCRIPTS, os.environ["PATH"]])
    with as_process(program=command, env={"PATH": path} | variables) as running:
        yield running


def test_promtool_accepts_the_configuration_and_every_alert_is_tested():
    promtool("check", "config", PROMETHEUS / "prometheus.yml")
    promtool("test", "rules", PROMETHEUS / "alerts_test.yml")
    alerts = re.findall(r"alert: (\w+)", (PROMETHEUS / "alerts.yml").read_text())
    tests = yaml.safe_load((PROMETHEUS / "alerts_test.yml").read_text())["tests"]
    checks = [check for test in tests for check in test["alert_rule_test"]]
    assert set(alerts) == {check["alertname"] for check in checks if "exp_alerts" in check}
    assert alerts == re.findall(r"^\| `(Dyntm\w+)`", (ROOT / "docs/deploying.md").read_text(), re.M)


def test_compose_passes_the_feed_on_and_opens_only_loopback(tmp_path):
    feed = {"DYNTM_GTFS": "https://a.test/gtfs.zip", "DYNTM_RT": "https://a.test/trips"}
    found = services(tmp_path, **feed)

    def variables(name):
        return {key: value for key, value in found[name]["environment"].items() if value}

    assert variables("dyntm") == feed
    assert list(variables("relay")) == ["DYNTM_RT"]
    assert list(variables("replica")) == ["DYNTM_GTFS"]
    for service in found.values():
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
        for volume in service.get("volumes", []):
            assert not volume.startswith("/") or Path(volume.split(":")[0]).is_dir()
    for name in ("relay", "replica"):
        with pytest.raises(SystemExit) as ended:
            main([*found[name]["command"], "--help"])
        assert ended.value.code == 0  # an unknown flag ends with 2


def test_prometheus_scrapes_the_compose_demo_and_every_panel_has_data(tmp_path):
    dashboard = json.loads((ROOT / "deploy/grafana/dashboards/dyntm.json").read_text())
    targets = [target for panel in dashboard["panels"] for target in panel.get("targets", [])]
    queries = {target["expr"].replace("$__rate_interval", "1m") for target in targets}
    rules = (PROMETHEUS / "alerts.yml").read_text()
    queries |= set(re.findall(r'(?:feed:)?dyntm_[\w:]+(?:\{outcome="\w+"\})?', rules))
    assert len(queries) > 25
    entrypoint = [word.replace("$$", "$") for word in services(tmp_path)["dyntm"]["entrypoint"]]

    with ExitStack() as stack:
        broker = stack.enter_context(NatsServer(tmp_path))
        host = stack.enter_context(on_thread(FeedHost()))
        arguments = "relay", "--rt", host.url, "--poll", 0.2, "--to", f"{broker.url}/city"
        relay = stack.enter_context(as_process(*arguments, ready=False))
        daemon = stack.enter_context(started(entrypoint))
        addresses = {"dyntm": daemon.http, "relay": relay.http}
        prometheus = stack.enter_context(Prometheus(tmp_path, addresses))
        client, empty = daemon.client(), sorted(queries)

        deadline = time.monotonic() + 180
        while empty:
            assert time.monotonic() < deadline, f"no data for {empty}"
            host.serve(message(timestamp=int(time.time())))
            client.status()
            empty = [query for query in empty if not prometheus.values(query)]
            time.sleep(0.5)

        [group] = prometheus.ask("rules")["groups"]
        assert {rule["health"] for rule in group["rules"]} == {"ok"}
        promtool("check", "metrics", input=daemon.get("/metrics")[1])


def test_the_systemd_units_command_follows_mosquitto_through_its_death(tmp_path):
    unit = ConfigParser(interpolation=None)
    unit.read(ROOT / "deploy/systemd/dyntm.service")
    command = unit["Service"]["ExecStart"].replace("/opt/dyntm/bin", SCRIPTS)
    command = command.replace("/etc/dyntm", str(tmp_path)).replace("%S", str(tmp_path))
    town = network("red Mill Quay \n r1 08:00 08:10 \n r2 08:30 08:40")

    async def publish(*entities):
        async with aiomqtt.Client("127.0.0.1", broker.port) as agency:
            for entity in entities:
                body = message(entity, timestamp=town.now, differential=True)
                await agency.publish("trips/bus", body, qos=1)

    def polls(result):
        return daemon.metric("dyntm_feed_polls_total", result=result)

    def shows(expected):
        when = town.time("07:55")
        until(lambda: [*map(line, client.plan("Mill", "Quay", time=when).journeys)] == [expected])

    with Mosquitto(tmp_path) as broker:
        settings = f'gtfs = "{town.path}"\nrt = "{broker.url}/trips/#"\nnow = {town.now}\n'
        (tmp_path / "dyntm.toml").write_text(settings)
        with started(shlex.split(command)) as daemon:
            client = daemon.client()
            until(lambda: polls("not_modified") == 1)
            asyncio.run(publish(*(delay("r1", minutes=n) for n in range(1, 41))))
            shows("Mill 08:30 r2 Quay 08:40")
            broker.restart()
            until(lambda: polls("not_modified") == 2)
            asyncio.run(publish(delay("r2", minutes=20)))
            shows("Mill 08:40 r1 Quay 08:50")
            asyncio.run(publish(forget("r1")))
            shows("Mill 08:00 r1 Quay 08:10")
            assert daemon.metric("dyntm_graph_builds_total") == 1

            before = daemon.metric("dyntm_timetable_refreshes_total")
            daemon.process.send_signal(signal.SIGHUP)
            until(lambda: daemon.metric("dyntm_timetable_refreshes_total") > before)
        assert daemon.process.returncode == 0
    assert any((tmp_path / "dyntm").iterdir())
