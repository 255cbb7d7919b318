"""An emulator of the connection to a LabOne data server with one instrument.

The real zhinst.toolkit Session runs on top of it, so the method names are the vendor's.
"""

import json
from typing import Any

from ..devices.internal import Clock
from ._emulator import Emulator

NODE_TYPES = {int: "Integer (64 bit)", float: "Double", str: "String"}


def node_documents(kinds: dict[str, tuple[str, str]], root: str = "") -> str:
    """The answer to listNodesJSON, given each node's type and access."""
    tree = {
        f"{root}/{leaf}": {
            "Node": f"{root}/{leaf}".upper(),
            "Description": "",
            "Properties": access,
            "Type": kind,
            "Unit": "None",
        }
        for leaf, (kind, access) in kinds.items()
    }
    return json.dumps(tree)


class LabOneEmulator(Emulator):
    """It holds the instrument's nodes. `streams` gives the type of each one that streams."""

    host, port, server_name = "emulated", 8004, "ziDataServer"

    def __init__(
        self,
        clock: Clock,
        serial: str,
        writable: dict[str, Any],
        read_only: dict[str, Any],
        streams: dict[str, str],
    ) -> None:
        super().__init__(clock)
        self._serial, self._writable, self._streams = serial.lower(), writable, streams
        self.nodes = writable | read_only
        self._is_connected = False

    def _run(self) -> None:
        """Advance the instrument's state to the present time."""
        raise NotImplementedError

    def _store(self, leaf: str, value: Any) -> None:
        """Accept a value as the instrument would."""
        raise NotImplementedError

    def _reach(self) -> None:
        if self.fault == "silence":
            self.clock.sleep(5.0)
            raise TimeoutError
        if self.fault == "dropped link":
            raise RuntimeError("connection invalid")
        self.catch_up()

    def _leaf(self, path: str) -> str:
        leaf = path.lower().removeprefix(f"/{self._serial}/")
        if leaf not in self.nodes or not self._is_connected:
            raise RuntimeError(f"path not found: {path}")
        return leaf

    def listNodesJSON(self, path: str, **_: Any) -> str:
        self._reach()
        kinds = {
            leaf: (
                NODE_TYPES[type(value)],
                "Read, Write, Setting" if leaf in self._writable else "Read",
            )
            for leaf, value in self.nodes.items()
        }
        kinds |= {leaf: (kind, "Read, Stream") for leaf, kind in self._streams.items()}
        return node_documents({} if path.startswith("/zi") else kinds, f"/{self._serial}")

    def connectDevice(self, serial: str, interface: str) -> None:
        self._reach()
        if serial.lower() != self._serial:
            raise RuntimeError(f"device {serial} not found")
        self._is_connected = True

    def _read(self, path: str) -> Any:
        self._reach()
        if path.startswith("/zi/"):
            if "connected" not in path:
                return self.server_name
            return self._serial if self._is_connected else ""
        with self.lock:
            self._run()
            value = self.nodes[self._leaf(path)]
        return value if self.fault != "garbage" or isinstance(value, str) else type(value)(-77)

    getString = getInt = getDouble = _read

    def set(self, path: str, value: Any) -> None:
        self._reach()
        leaf = self._leaf(path)
        if leaf not in self._writable or (self.fault == "error reply" and value):
            raise RuntimeError(f"{path} cannot be set")
        self.apply(lambda: self._store(leaf, value))

    def sync(self) -> None:
        self._reach()
