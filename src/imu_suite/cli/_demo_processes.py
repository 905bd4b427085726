"""The demo's nodes, each in a process of its own."""

import json
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from imu_suite.errors import UserError

_STOP_TIMEOUT = 5.0


class NodeProcesses:
    """Stops all that it started when its block ends. The nodes' own output goes to `log`."""

    def __init__(self, log: Path) -> None:
        self._log = log
        self._processes: dict[str, subprocess.Popen[bytes]] = {}
        log.write_bytes(b"")

    def __enter__(self) -> "NodeProcesses":
        return self

    def __exit__(self, *_: object) -> None:
        for process in self._processes.values():
            process.terminate()
        for process in self._processes.values():
            try:
                process.wait(_STOP_TIMEOUT)
            except subprocess.TimeoutExpired:
                process.kill()

    def start(self, name: str, parameters: Mapping[str, Any]) -> None:
        command = [sys.executable, "-m", "imu_suite.nodes", name, "--ros-args"]
        for key, value in parameters.items():
            command += ["-p", f"{key}:={json.dumps(value)}"]
        with self._log.open("ab") as log:
            self._processes[name] = subprocess.Popen(command, stdout=log, stderr=log)

    def check(self) -> None:
        for name, process in self._processes.items():
            # Status 0 is Ctrl-C, which is about to reach us too.
            if process.poll():
                raise UserError(f"{name} stopped with status {process.returncode}: see {self._log}")
