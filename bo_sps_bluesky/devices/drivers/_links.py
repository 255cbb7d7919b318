"""Byte streams to instruments. Each opens just the address it is given, and lists nothing."""

from contextlib import suppress
from typing import Any, Protocol


class Link(Protocol):
    """Reads raise TimeoutError on silence. A lost connection raises OSError."""

    def write(self, data: bytes) -> None: ...

    def read(self, count: int) -> bytes: ...

    def read_until(self, last: bytes) -> bytes:
        """Up to and including the one byte `last`."""

    def discard(self) -> None:
        """Throw away whatever has arrived."""

    def close(self) -> None: ...


class VisaLink:
    """A serial port, a socket or a USB instrument, through pyvisa."""

    def __init__(self, address: str, timeout: float, baud_rate: int | None, library: str) -> None:
        import pyvisa

        self._errors, self._timeout = pyvisa.errors, timeout
        try:
            self._resource: Any = pyvisa.ResourceManager(library).open_resource(
                address, open_timeout=round(1e3 * timeout), timeout=1e3 * timeout
            )
            if baud_rate and address.upper().startswith("ASRL"):
                self._resource.set_visa_attribute(
                    pyvisa.constants.ResourceAttribute.asrl_baud_rate, baud_rate
                )
        except Exception as error:  # pyvisa-py raises bare Exception for a socket
            raise OSError(str(error)) from error

    def _call(self, method: str, *arguments: Any) -> Any:
        try:
            return getattr(self._resource, method)(*arguments)
        except self._errors.Error as error:
            if getattr(error, "abbreviation", "") == "VI_ERROR_TMO":
                raise TimeoutError from None
            raise OSError(str(error)) from error

    def write(self, data: bytes) -> None:
        self._call("write_raw", data)

    def read(self, count: int) -> bytes:
        return bytes(self._call("read_bytes", count))

    def read_until(self, last: bytes) -> bytes:
        self._resource.read_termination = last.decode()
        return bytes(self._call("read_bytes", 4096, 4096, True))

    def discard(self) -> None:
        self._resource.timeout = 100
        try:
            with suppress(TimeoutError):
                for _ in range(4096):
                    self.read(1)
        finally:
            self._resource.timeout = 1e3 * self._timeout

    def close(self) -> None:
        self._call("close")


class SerialLink:
    """A serial port with RTS/CTS for a binary protocol, through pyserial."""

    def __init__(self, port: str, timeout: float, baud_rate: int) -> None:
        import serial

        self._port = serial.Serial(
            port, baud_rate, rtscts=True, timeout=timeout, write_timeout=timeout
        )
        with suppress(OSError):  # not every port has these lines
            self._port.rts = False
            self._port.rts = True

    def write(self, data: bytes) -> None:
        self._port.write(data)

    def read(self, count: int) -> bytes:
        data = bytes(self._port.read(count))
        if len(data) < count:
            raise TimeoutError
        return data

    def read_until(self, last: bytes) -> bytes:
        data = bytes(self._port.read_until(last, 4096))
        if not data.endswith(last):
            raise TimeoutError
        return data

    def discard(self) -> None:
        self._port.reset_input_buffer()

    def close(self) -> None:
        self._port.close()
