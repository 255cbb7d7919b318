"""Making a device of a class that a bench file names, here or in the watchdog."""

from importlib import import_module
from operator import attrgetter
from typing import Any, NamedTuple

from ...core import InputError


class Blueprint(NamedTuple):
    """All that it takes to make a device, in plain values."""

    factory: str  # such as "ophyd:EpicsMotor"
    name: str
    address: str
    arguments: dict[str, Any]
    signals: dict[str, str]  # the attribute of each signal that has not the role's own name

    def device_class(self) -> Any:
        module, _, attribute = self.factory.partition(":")
        found = attrgetter(attribute)(import_module(module))
        # So that a file cannot call just any function.
        if not (isinstance(found, type) and any(hasattr(found, m) for m in ("read", "connect"))):
            raise TypeError("it is not a class of positioner or device")
        return found

    def make(self) -> Any:
        """An address is the first argument, as ophyd's prefix is."""
        address = [self.address] if self.address and "prefix" not in self.arguments else []
        try:
            options = {"name": self.name.replace(" ", "_")} | self.arguments
            return self.device_class()(*address, **options)
        except Exception as error:  # someone else's class may raise anything
            raise InputError(f"{self.name}: cannot make {self.factory}: {error}") from error
