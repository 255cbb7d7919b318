"""The way to a LabOne data server, with a stand-in for its greeting on a loopback socket."""

import socket
import threading
from contextlib import ExitStack, suppress
from importlib.metadata import version

import pytest
import zhinst.core

from bo_sps_bluesky.devices import Bench, InstrumentError
from bo_sps_bluesky.devices._hardware import Hardware
from bo_sps_bluesky.devices.drivers._labone import Bounded
from tests.devices.remote import greeting
from tests.devices.rig import Rig, describe


@pytest.fixture
def analyzer(monkeypatch):
    """Gives our driver of an analyzer whose server greets so, and the vendor's connections."""
    made = []

    def make(hello, **keys):
        listener = cleanup.enter_context(socket.create_server(("127.0.0.1", 0)))

        def serve():
            with suppress(OSError), listener.accept()[0] as connection:
                connection.sendall(hello)
                connection.recv(1)

        threading.Thread(target=serve, daemon=True).start()
        keys = {"host": "127.0.0.1", "port": listener.getsockname()[1], "timeout": 30} | keys
        rig = Rig(description=describe(pwa=keys))
        rig.hardware.session = lambda: Hardware.session(rig.hardware)
        monkeypatch.setattr(
            zhinst.core,
            "ziDAQServer",
            lambda *_, **options: made.append(options) or rig.emulators["pwa"],
        )
        return Bench(rig.bench.description, rig.hardware).pwa.driver, made

    with ExitStack() as cleanup:
        yield make


def test_server_of_the_clients_release_is_taken(analyzer):
    driver, made = analyzer(greeting(version("zhinst-core")))
    assert driver.identity() == "Zurich Instruments UHFLI dev2000"
    assert made == [{"api_level": 6, "allow_version_mismatch": False}]


@pytest.mark.parametrize(
    ("hello", "remedy"),
    [
        (greeting("25.04.0.628"), r'25\.04.* pip install "zhinst-core==25\.4\.\*"'),
        (greeting("24.10.65700"), r"24\.10.* Update LabOne"),
        (b"ziDataServer V21.08 revision 20515\r\n", r"21\.08.* Update LabOne"),
    ],
    ids=["newer", "older", "oldest"],
)
def test_server_of_another_release_is_refused_with_the_remedy(analyzer, hello, remedy):
    driver, made = analyzer(hello)
    with pytest.raises(InstrumentError, match=f"{remedy}.*allow_version_mismatch") as caught:
        driver.identity()
    assert "cable" not in str(caught.value)
    assert made == []


def test_bench_file_can_allow_the_mismatch(analyzer):
    driver, made = analyzer(greeting("25.04.0.628"), allow_version_mismatch=True)
    assert driver.problems() == []
    assert made == [{"api_level": 6, "allow_version_mismatch": True}]


def test_silent_server_is_never_handed_to_the_vendors_library(analyzer):
    driver, made = analyzer(b"", timeout=0.2)
    with pytest.raises(InstrumentError, match=r"pwa: .* sends no greeting in 0\.2 s\. Restart it"):
        driver.identity()
    assert made == []


def test_call_that_hangs_is_given_up():
    never = threading.Event()
    with pytest.raises(TimeoutError):
        Bounded(never, 0.05).wait()
    never.set()
