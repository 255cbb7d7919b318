"""How a bench reaches its instruments: the one seam at which the simulator plugs in."""

from importlib import import_module
from typing import Any

from ..core import InputError
from ._bench_file import Addressed, BenchFile, MotorTable, from_environment
from .drivers._labone import open_session
from .drivers._links import Link, Port, open_link
from .drivers._waiting import Clock


class Hardware:
    """The real instruments at the addresses in a bench file."""

    simulated = False

    def __init__(self, description: BenchFile) -> None:
        self.description, self.clock = description, Clock()

    def port(self, table: Addressed, baud_rate: int | None) -> Port:
        address, library = from_environment(table.address), self.description.visa_library
        is_binary = getattr(table, "driver", "") == "kdc101"
        return Port(address, table.timeout, baud_rate, library, is_binary)

    def link(self, name: str, table: Addressed, baud_rate: int | None) -> Link:
        return open_link(self.port(table, baud_rate))

    def session(self) -> Any:
        """A zhinst-toolkit Session."""
        pwa = self.description.pwa
        host = from_environment(pwa.host)
        return open_session(host, pwa.port, pwa.timeout, pwa.allow_version_mismatch)

    def positioner(self, name: str, table: MotorTable) -> Any:
        """An ophyd positioner of the class that the bench file names."""
        module, _, attribute = table.factory.partition(":")
        try:
            factory = getattr(import_module(module), attribute)
            if not (
                isinstance(factory, type) and hasattr(factory, "set") and hasattr(factory, "read")
            ):
                raise TypeError("it is not a class of positioner")
            arguments = {key: from_environment(value) for key, value in table.arguments.items()}
            return factory(**{"name": name.replace(" ", "_")} | arguments)
        except Exception as error:  # someone else's class may raise anything
            raise InputError(f"{name}, factory: cannot make {table.factory}: {error}") from error
