"""Emulators in real time, behind pseudo-terminals and loopback sockets, for another process."""

import ctypes
import json
import os
import pickle
import select
import socket
import threading
import time
from contextlib import ExitStack, suppress
from functools import partial
from importlib.metadata import version

from tests.devices.rig import Rig, describe


def greeting(release):
    """What a LabOne data server says first. zhinst-core takes this one, and reads its release."""
    hello = {"kind": "orchestrator", "protocol": "http", "schema": "1.4.0", "l1Ver": release}
    return (json.dumps(hello) + "\r\n").encode().ljust(256, b"\0")


class StandInServer:
    """Takes the place of zhinst.core.ziDAQServer, whose protocol after the greeting is closed.

    Like it, it holds the GIL until the server greets, and waits for a reply with no limit.
    """

    holds_gil = True

    def __init__(self, host, port, **_):
        self.host, self.port = host, port
        connection = socket.create_connection((host, port))
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        hello = ctypes.create_string_buffer(256)
        libc = (ctypes.PyDLL if self.holds_gil else ctypes.CDLL)(None)
        while libc.recv(connection.fileno(), hello, 256, socket.MSG_WAITALL) < 0:
            pass
        self._stream = connection.makefile("rwb")

    def __getattr__(self, name):
        return partial(self._call, name)

    def _call(self, name, *arguments, **options):
        pickle.dump((name, arguments, options), self._stream)
        self._stream.flush()
        if isinstance(reply := pickle.load(self._stream), Exception):
            raise reply
        return reply


class Ports(ExitStack):
    """Puts emulators behind real ports, until it is closed."""

    def __init__(self):
        super().__init__()
        self._stop = threading.Event()
        self.is_labone_stalled = False
        self.unplugged = set()
        """Emulators that nothing reaches."""

    def _start(self, target, *arguments):
        thread = threading.Thread(target=target, args=arguments, daemon=True)
        thread.start()
        self.callback(lambda: (self._stop.set(), thread.join()))

    def _wait_for(self, readable):
        while not self._stop.is_set():
            if select.select([readable], [], [], 0.05)[0]:
                return True
        return False

    def _serve(self, emulator, descriptor):
        with suppress(OSError):
            while self._wait_for(descriptor) and (data := os.read(descriptor, 4096)):
                if emulator not in self.unplugged:
                    os.write(descriptor, emulator.exchange(data))

    def _listen(self, serve):
        listener = self.enter_context(socket.create_server(("127.0.0.1", 0)))

        def accept():
            while self._wait_for(listener):
                connection = listener.accept()[0]
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                serve(connection)

        self._start(accept)
        return listener.getsockname()[1]

    def terminal(self, emulator):
        """The name of a serial port."""
        import tty  # here, so that the tests can be collected on Windows

        end, far = os.openpty()
        tty.setraw(far)
        self.callback(lambda: (os.close(end), os.close(far)))
        self._start(self._serve, emulator, end)
        return os.ttyname(far)

    def socket(self, emulator):
        """A VISA address. As on many instruments, a second client waits for the first to go."""

        def serve(connection):
            with connection:
                self._serve(emulator, connection.fileno())

        return f"TCPIP::127.0.0.1::{self._listen(serve)}::SOCKET"

    def labone(self, emulator):
        """The port of a server for a StandInServer."""

        def wait_while_stalled():
            while self.is_labone_stalled and not self._stop.wait(0.05):
                pass

        def serve(connection):
            with suppress(OSError, EOFError), connection, connection.makefile("rwb") as stream:
                wait_while_stalled()
                connection.sendall(greeting(version("zhinst-core")))
                while self._wait_for(connection):
                    name, arguments, options = pickle.load(stream)
                    wait_while_stalled()
                    try:
                        reply = getattr(emulator, name)(*arguments, **options)
                    except RuntimeError as error:
                        reply = error
                    pickle.dump(reply, stream)
                    stream.flush()

        return self._listen(
            lambda connection: threading.Thread(
                target=serve, args=[connection], daemon=True
            ).start()
        )


class RemoteBench(Ports):
    """A whole bench. `content` is its bench file; `switched` has the pump's (time, is_on)."""

    def __init__(self):
        super().__init__()
        rig = Rig(description=describe())
        self.emulators = emulators = rig.emulators
        # The analyzer's emulator skips ahead through a long average, which real time cannot do.
        start, clock = time.monotonic() - rig.hardware.clock.now(), rig.hardware.clock
        clock.now, clock.sleep = (
            lambda: time.monotonic() - start,
            lambda s: time.sleep(min(s, 0.25)),
        )
        self.pump, self.generator, self.switched = emulators["pump"], emulators["generator"], []
        self.pump.WARM_UP, self.pump.CDRH_DELAY, emulators["probe"].TURN_ON = 0, 0.05, 0.05
        switch = self.pump._switch
        self.pump._switch = lambda on: (self.switched.append((time.monotonic(), on)), switch(on))
        self.content = content = rig.bench.description.to_dict()
        del content["simulator"]
        content["spot"]["positioner"]["arguments"] = {"init_pos": 1}
        content["stage"] = None
        motors = content["offset"]["actuator"]
        for table, name in (
            (content["pump"], "pump"),
            (content["probe"], "probe"),
            *((motors[n], f"offset actuator {n + 1}") for n in (0, 1)),
        ):
            table["address"] = self.terminal(emulators[name])
        content["generator"]["address"] = self.socket(self.generator)
        content["pwa"] |= {"host": "127.0.0.1", "port": self.labone(emulators["pwa"])}

    @property
    def is_lit(self):
        return self.pump.asked_at is not None
