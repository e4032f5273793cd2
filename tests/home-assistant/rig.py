"""A real Home Assistant core, a mosquitto, the simulator and the daemon, all on loopback."""

import asyncio
import json
import logging
import os
import signal
import socket
import subprocess
import threading
import time
from datetime import timedelta
from pathlib import Path
from unittest.mock import MagicMock

from homeassistant import bootstrap, config_entries, core, core_config, loader
from homeassistant.components import mqtt, recorder
from homeassistant.components.energy import data as energy
from homeassistant.components.energy import validate
from homeassistant.components.recorder import statistics, tasks
from homeassistant.helpers import device_registry, entity_registry
from homeassistant.helpers import recorder as recorder_helper
from homeassistant.setup import async_setup_component
from homeassistant.util import dt


def until(condition, seconds=40):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"line {condition.__code__.co_firstlineno}")
        time.sleep(0.1)
    return result


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


class Complaints(logging.Handler):
    """Every warning and error in Home Assistant's log, but those about a slow machine."""

    def __init__(self):
        super().__init__(logging.WARNING)
        self.lines = []
        logging.getLogger().addHandler(self)

    def emit(self, record):
        line = f"{record.levelname} {record.name}: {self.format(record)}"
        if "is taking over" not in line and " took " not in line:
            self.lines.append(line)


class HomeAssistant:
    """Runs in a thread of its own. Making another on the same folder is a restart."""

    def __init__(self, folder, broker_port):
        self.loop = asyncio.new_event_loop()
        self.thread = threading.Thread(target=self.loop.run_forever, daemon=True)
        self.thread.start()
        self.changes = []
        self.run(self._start(folder, broker_port))

    def run(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self.loop).result(120)

    async def _start(self, folder, port):
        Path(folder).mkdir(exist_ok=True)
        Path(folder, "configuration.yaml").touch()
        hass = self.hass = core.HomeAssistant(str(folder))
        hass.bus.async_listen("state_changed", core.callback(lambda event: self.changes.append(event.data)))
        loader.async_setup(hass)
        hass.config.skip_pip = True
        hass.config_entries = config_entries.ConfigEntries(hass, {})
        await loader.async_get_custom_components(hass)
        await bootstrap.async_load_base_functionality(hass)
        # No web server: the real one probes for a route out, and may fall back to every interface.
        hass.http = MagicMock()
        hass.config.components.update({"http", "file_upload"})
        await async_setup_component(hass, "homeassistant", {})
        await core_config.async_process_ha_core_config(hass, {"time_zone": "UTC", "unit_system": "metric"})
        recorder_helper.async_initialize_recorder(hass)
        for domain in "recorder", "sensor", "energy", "mqtt":
            assert await async_setup_component(hass, domain, {"recorder": {"commit_interval": 0}}), domain
        await hass.async_start()
        if not hass.config_entries.async_entries("mqtt"):
            flow = await hass.config_entries.flow.async_init("mqtt", context={"source": "user"})
            other = {"set_client_cert": False, "set_ca_cert": "off", "transport": "tcp"}
            answer = {"broker": "127.0.0.1", "port": port, "other_settings": other}
            await hass.config_entries.flow.async_configure(flow["flow_id"], answer)

    def stop(self):
        client = self.hass.data["mqtt"].client._mqttc
        self.run(self.hass.async_stop())
        self.loop.call_soon_threadsafe(self.loop.stop)
        self.thread.join()
        if client.socket():  # Home Assistant leaves this to the end of its process.
            client.socket().shutdown(socket.SHUT_RDWR)

    def state(self, entity_id):
        return getattr(self.hass.states.get(entity_id), "state", None)

    def shows(self, entity_id, state):
        try:
            until(lambda: self.state(entity_id) == state)
        except TimeoutError:
            raise AssertionError(f"{entity_id} is {self.state(entity_id)}, not {state}") from None

    def has_shown(self, entity_id):
        """The states that it has gone through, each once."""
        own = (change["new_state"] for change in self.changes if change["entity_id"] == entity_id)
        states = [state.state for state in own if state]
        return [state for last, state in zip([None, *states], states, strict=False) if state != last]

    def attributes(self, entity_id):
        return self.hass.states.get(entity_id).attributes

    def entities(self):
        return dict(entity_registry.async_get(self.hass).entities)

    def settled_entities(self):
        """The entities, once it has worked through the discovery that it has got."""
        self.run(self.hass.async_block_till_done())
        return self.entities()

    def device_of(self, entity_id):
        return self.device(self.entities()[entity_id].device_id)

    def device(self, device_id):
        return device_registry.async_get(self.hass).async_get(device_id)

    def call(self, service, entity_id):
        self.run(self.hass.services.async_call(*service.split("."), {"entity_id": entity_id}, blocking=True))

    def publish(self, topic, payload):
        self.run(mqtt.async_publish(self.hass, topic, payload))

    def compile_statistics(self, start=None):
        """Closes a five-minute period now, instead of waiting for the clock."""
        instance = recorder.get_instance(self.hass)
        instance.queue_task(tasks.StatisticsTask(start or dt.utcnow() - timedelta(minutes=5), False))
        instance.block_till_done()

    def close_the_hour(self):
        """The hour's last five minutes move its sum to the long-term statistics."""
        self.compile_statistics(dt.utcnow().replace(minute=55, second=0, microsecond=0) + timedelta(hours=1))

    def sums(self, entity_id, period="5minute"):
        """The use that has been booked by the end of each period."""
        since = dt.utcnow() - timedelta(days=1)
        query = self.hass, since, None, {entity_id}, period, None, {"sum"}

        async def ask():
            instance = recorder.get_instance(self.hass)
            return await instance.async_add_executor_job(statistics.statistics_during_period, *query)

        return [round(row["sum"], 6) for row in self.run(ask()).get(entity_id, [])]

    def energy_issues(self, kind, source, **more):
        """What the Energy dashboard says of a source."""

        async def ask():
            manager = await energy.async_get_manager(self.hass)
            sources = energy.ENERGY_SOURCE_SCHEMA([{"type": kind, "stat_energy_from": source, **more}])
            await manager.async_update({"energy_sources": sources})
            return list((await validate.async_validate(self.hass)).energy_sources[0].issues)

        return self.run(ask())


class Site:
    """The three processes and Home Assistant. Their files and logs are in `folder`."""

    def __init__(self, folder):
        self.folder, self.port, self.running, self.ha = Path(folder), free_port(), {}, None
        self.binary = os.path.abspath(os.environ["METERBRIDGE_BINARY"])

    def _start(self, name, *command):
        with open(self.folder / f"{name}.log", "a") as log:
            self.running[name] = subprocess.Popen(command, cwd=self.folder, stdout=log, stderr=log)

    def _apply(self, name, content, *command):
        (self.folder / f"{name}.yaml").write_text(json.dumps(content, ensure_ascii=False), "utf-8")
        if name in self.running:
            self.running[name].send_signal(signal.SIGHUP)
        else:
            self._start(name, self.binary, *command, f"{name}.yaml")

    def log(self, name):
        return (self.folder / f"{name}.log").read_text("utf-8")

    def broker(self):
        (self.folder / "broker.conf").write_text(f"listener {self.port} 127.0.0.1\nallow_anonymous true\n")
        (self.folder / "broker.log").write_text("")
        self._start("broker", "/usr/sbin/mosquitto", "-c", "broker.conf")
        until(lambda: "running" in self.log("broker"))

    def simulator(self, meters):
        self._apply("simulator", {"timing": False, "meters": meters}, "simulate", "--link", "bus")
        until(lambda: (self.folder / "bus").exists())

    def daemon(self, meters, **mqtt):
        bus = {"name": "bus", "port": "bus", "protocol": "mbus", "every": "1s", "timeout": "200ms"}
        mqtt = {"url": f"mqtt://127.0.0.1:{self.port}", "home_assistant": True, "allow_control": True, **mqtt}
        config = {"state_dir": "state", "mqtt": mqtt, "buses": [{**bus, "meters": meters}]}
        self._apply("daemon", config, "run", "-c")

    def retained(self):
        """The broker's retained topics."""
        listen = ["mosquitto_sub", "-h", "127.0.0.1", "-p", str(self.port), "-t", "#", "-F", "%t"]
        heard = subprocess.run([*listen, "--retained-only", "-W", "1"], capture_output=True, encoding="utf-8")
        return heard.stdout.splitlines()

    def home_assistant(self):
        self.ha = HomeAssistant(self.folder / "ha", self.port)
        return self.ha

    def stop_home_assistant(self):
        if self.ha:
            self.ha.stop()
        self.ha = None

    def stop(self, *names, how=signal.SIGTERM):
        for name in names or list(reversed(self.running)):
            process = self.running.pop(name)
            process.send_signal(how)
            process.wait()
