"""`meterbridge run` with every output on, started as systemd would."""

import http.client
import json
import os
import re
import socket
import tempfile
import threading
import time
from contextlib import closing, suppress
from pathlib import Path

from rig.bench import Bench
from rig.broker import Broker
from rig.meters import WITHOUT_PAUSE, Bus
from rig.process import free_port, wait_for


class Gateway:
    """Its simulators and its broker run from the first; the daemon does after `start`."""

    def __init__(self, bench: Bench, buses: list[Bus], every: str = WITHOUT_PAUSE, log: bool = False) -> None:
        self._bench = bench
        self.meters = sum(len(bus.configured) for bus in buses)
        self.simulators = [bus.simulate(bench, log) for bus in buses]
        self.broker = Broker(bench)
        self.modbus_port, self._http_port = free_port(), free_port()
        self.state = bench.path("state")
        settings = {
            "state_dir": str(self.state),
            "mqtt": {"url": f"mqtt://127.0.0.1:{self.broker.port}", "home_assistant": True},
            "modbus": {"listen": f"127.0.0.1:{self.modbus_port}"},
            "http": {"listen": f"127.0.0.1:{self._http_port}"},
            "buses": [bus.settings(at, self.simulators[at].port, every) for at, bus in enumerate(buses)],
        }
        self.file = bench.write_yaml("config", settings)

    def change(self, **settings: object) -> None:
        """Replaces keys of the file, for the next start."""
        self.file.write_text(json.dumps({**json.loads(self.file.read_text()), **settings}))

    def set_schedule(self, every: str) -> None:
        self.change(buses=[{**bus, "every": every} for bus in json.loads(self.file.read_text())["buses"]])

    def start(self, *launcher: str) -> float:
        """Gives the seconds until the daemon said that it is ready."""
        path = f"{self._bench.enter_context(tempfile.TemporaryDirectory())}/notify"
        notices = self._bench.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
        notices.bind(path)
        notices.settimeout(60)
        began = time.monotonic()
        command = [*launcher, str(self._bench.binary), "run", "-c", str(self.file)]
        self.daemon = self._bench.start(command, {**os.environ, "NOTIFY_SOCKET": path})
        while b"READY=1" not in notices.recv(4096):
            pass
        seconds = time.monotonic() - began
        # Later notices would fill the socket's queue, and then block the daemon.
        threading.Thread(target=_discard, args=[notices.dup()], daemon=True).start()
        return seconds

    def get(self, route: str) -> bytes:
        with closing(http.client.HTTPConnection("127.0.0.1", self._http_port, timeout=60)) as connection:
            connection.request("GET", route)
            response = connection.getresponse()
            if response.status != 200:
                raise RuntimeError(f"GET {route} gave {response.status}")
            return response.read()

    def readings(self) -> int:
        """How many polls there have been since the start, none of which may fail."""
        buses = json.loads(self.get("/api/buses"))
        if any(bus["error_rate"] > 0 for bus in buses):
            raise RuntimeError(f"polls fail: {buses}")
        return sum(bus["polls"] for bus in buses)

    def wait_for_readings(self, count: int, seconds: float = 300) -> None:
        wait_for(f"{count} readings", lambda: self.readings() >= count, seconds, every=0.5)

    def counter(self, file: str, name: str) -> int:
        """A number from one of the daemon's files in /proc."""
        text = Path(f"/proc/{self.daemon.pid}/{file}").read_text()
        return int(re.findall(rf"^{name}:\s*(\d+)", text, re.MULTILINE)[0])


def _discard(notices: socket.socket) -> None:
    with notices, suppress(TimeoutError):
        while True:
            notices.recv(4096)
