"""Child processes that never outlive the benchmark."""

import socket
import subprocess
import threading
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")
Command = Sequence[str | Path | int]

_stopping = threading.Event()


class Stopped(BaseException):
    """The benchmark was interrupted."""


def stop_all() -> None:
    """Makes each row give up at its next pause, and so end its processes."""
    _stopping.set()


def pause(seconds: float) -> None:
    if _stopping.wait(seconds):
        raise Stopped


def wait_for(what: str, probe: Callable[[], T | None], seconds: float = 120, every: float = 0.2) -> T:
    deadline = time.monotonic() + seconds
    while not (found := probe()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {seconds} s for {what}")
        pause(every)
    return found


def output_of(command: Command, seconds: float = 120) -> str:
    done = subprocess.run(
        list(map(str, command)), capture_output=True, text=True, timeout=seconds, check=False
    )
    if done.returncode != 0:
        raise RuntimeError(f"{command[0]} exited with {done.returncode}: {done.stderr}")
    return done.stdout


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as server:
        return int(server.getsockname()[1])


def wait_for_port(port: int) -> None:
    def listens() -> bool:
        with socket.socket() as client:
            return client.connect_ex(("127.0.0.1", port)) == 0

    wait_for(f"a server on port {port}", listens)


class Process:
    """Keeps each line of its output, with the time at which it came."""

    def __init__(self, command: Command, env: dict[str, str] | None = None) -> None:
        self.lines: list[tuple[float, str]] = []
        self._child = subprocess.Popen(
            list(map(str, command)), stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, env=env
        )
        self.pid = self._child.pid
        threading.Thread(target=self._collect, daemon=True).start()

    def _collect(self) -> None:
        for line in self._child.stdout or ():
            self.lines.append((time.time(), line.rstrip()))

    def kill(self) -> None:
        self._child.kill()
        self._child.wait()

    def stop(self) -> None:
        self._child.terminate()
        try:
            self._child.wait(30)
        except subprocess.TimeoutExpired:
            self._child.kill()
