"""Function generators: one driver, and a table of each maker's words."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from ._instrument import Instrument, number, on_or_off
from ._links import Link
from ._waiting import Clock, Job

_HIGH_IMPEDANCE = 1e4  # and above

_Value = TypeVar("_Value")


@dataclass(frozen=True)
class Dialect:
    """Each setting's command up to its value, with {n} for the channel."""

    shape: str
    frequency: str
    duty: str | None  # None: fixed at 50 %
    high: str
    low: str
    load: str
    output: str
    sync: tuple[str, ...]
    square: str = "SQU"
    open_circuit: str = "INF"
    has_error_queue: bool = True


DIALECTS = {
    "keysight": Dialect(
        "SOUR{n}:FUNC ",
        "SOUR{n}:FREQ ",
        "SOUR{n}:FUNC:SQU:DCYC ",
        "SOUR{n}:VOLT:HIGH ",
        "SOUR{n}:VOLT:LOW ",
        "OUTP{n}:LOAD ",
        "OUTP{n} ",
        ("OUTP:SYNC:SOUR CH{n}", "OUTP:SYNC 1"),
    ),
    "rigol": Dialect(
        ":SOUR{n}:FUNC ",
        ":SOUR{n}:FREQ ",
        ":SOUR{n}:FUNC:SQU:DCYC ",
        ":SOUR{n}:VOLT:HIGH ",
        ":SOUR{n}:VOLT:LOW ",
        ":OUTP{n}:IMP ",
        ":OUTP{n} ",
        (":OUTP{n}:SYNC ON",),
    ),
    "tektronix": Dialect(
        "SOUR{n}:FUNC:SHAP ",
        "SOUR{n}:FREQ:CW ",
        None,
        "SOUR{n}:VOLT:LEV:IMM:HIGH ",
        "SOUR{n}:VOLT:LEV:IMM:LOW ",
        "OUTP{n}:IMP ",
        "OUTP{n}:STAT ",
        ("OUTP:TRIG:MODE SYNC",),
    ),
    "siglent": Dialect(
        "C{n}:BSWV WVTP,",
        "C{n}:BSWV FRQ,",
        "C{n}:BSWV DUTY,",
        "C{n}:BSWV HLEV,",
        "C{n}:BSWV LLEV,",
        "C{n}:OUTP LOAD,",
        "C{n}:OUTP ",
        ("C{n}:SYNC ON",),
        square="SQUARE",
        open_circuit="HZ",
        has_error_queue=False,
    ),
}


def _quantity(text: str) -> float:
    return number(re.sub(r"(HZ|V)$", "", text.upper()))


def _is_open_circuit(text: str) -> bool:
    return text.upper().startswith(("INF", "HZ")) or number(text) >= _HIGH_IMPEDANCE


class Generator(Instrument[Link]):
    """One channel, as a square wave. Every setting is read back."""

    def __init__(
        self, name: str, connect: Callable[[], Link], clock: Clock, dialect: str, channel: int
    ) -> None:
        super().__init__(name, connect, clock)
        self._words, self._channel = DIALECTS[dialect], channel

    def greet(self) -> None:
        if self._words.has_error_queue:
            with self.talking() as link:
                link.write(b"*CLS\n")

    def _query(self, query: str) -> str:
        with self.talking() as link:
            link.write(query.encode() + b"\n")
            return link.read_until(b"\n").decode("ascii").strip()

    def _send(self, command: str) -> None:
        with self.talking() as link:
            command = command.format(n=self._channel)
            link.write(command.encode() + b"\n")
            if self._words.has_error_queue:
                reply = self._query("SYST:ERR?")
                if int(reply.partition(",")[0]):
                    raise self.error(f"refused {command} with {reply}")

    def _get(self, command: str, parse: Callable[[str], _Value]) -> _Value:
        header, _, key = command.format(n=self._channel).partition(" ")
        with self.talking():
            # Siglent repeats the header, and answers for a whole group in name,value pairs.
            fields = self._query(f"{header}?").rpartition(" ")[2].split(",")
            return parse(fields[fields.index(key[:-1]) + 1] if key else fields[0])

    def identity(self) -> str:
        return self._query("*IDN?")

    def problems(self) -> list[str]:
        self.frequency()  # a wrong dialect shows here
        return []

    def frequency(self) -> float:
        return self._get(self._words.frequency, _quantity)

    def set_frequency(self, hertz: float, job: Job) -> None:
        self._send(f"{self._words.frequency}{hertz:.12g}")
        self.confirm("the frequency", self.frequency, hertz, 1e-6 * hertz + 1e-3, job)

    def duty(self) -> float:
        return self._get(self._words.duty, number) / 100 if self._words.duty else 0.5

    def set_duty(self, fraction: float, job: Job) -> None:
        if self._words.duty:
            self._send(f"{self._words.duty}{100 * fraction:.6g}")
            self.confirm("the duty cycle", self.duty, fraction, 1e-3, job)
        elif fraction != 0.5:
            raise self.error("its square wave has a fixed duty cycle of 50 %")

    def levels(self) -> tuple[float, float]:
        """Low and high, in volts."""
        return self._get(self._words.low, _quantity), self._get(self._words.high, _quantity)

    def is_enabled(self) -> bool:
        return self._get(self._words.output, on_or_off)

    def switch_on(self, low: float, high: float, open_circuit: bool, job: Job) -> None:
        """Set the wave up with the output off, since the load setting rescales the levels."""
        words = self._words
        self.switch_off()
        self._send(words.load + (words.open_circuit if open_circuit else "50"))
        self.confirm(
            "high impedance", lambda: self._get(words.load, _is_open_circuit), open_circuit, job=job
        )
        self._send(words.shape + words.square)
        self.confirm("the shape", lambda: self._get(words.shape, str)[:3].upper(), "SQU", job=job)
        # The levels push each other, so the one that makes room goes first.
        commands = [f"{words.low}{low:.6g}", f"{words.high}{high:.6g}"]
        for command in commands if low < self.levels()[1] else reversed(commands):
            self._send(command)
        self.confirm("the low level", lambda: self.levels()[0], low, 0.01, job)
        self.confirm("the high level", lambda: self.levels()[1], high, 0.01, job)
        for command in words.sync:
            self._send(command)
        with self.lock:  # so that an OFF which follows a cancellation also follows this ON
            job.check()
            self._send(words.output + "ON")
        self.confirm("the output", self.is_enabled, True, job=job)

    def switch_off(self) -> None:
        self._send(self._words.output + "OFF")
        self.confirm("the output", self.is_enabled, False)
