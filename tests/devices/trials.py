"""Things that happen to a measuring process while its pump is on, each as a trial.

A trial returns the seconds until the pump was dark for good, as its emulator saw it.
"""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import psutil

from tests.devices.remote import RemoteBench

ROOT = Path(__file__).parents[2]
PATIENCE = 90.0  # s, for whatever is not being timed
_STAYS_DARK = 1.0  # s for which a pump that must stay dark is watched


def wait_until(is_done, what):
    deadline = time.monotonic() + PATIENCE
    while not is_done():
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)


def has_ended(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


class Launchers(ExitStack):
    """What starts the victims: a process that has done its imports, or a real queue server."""

    def __init__(self, folder, imports=()):
        super().__init__()
        self._folder, self._imports, self._forker, self._client = folder, imports, None, None
        self._log = self.enter_context((folder / "log").open("w"))

    def _start(self, command, **options):
        options = {"cwd": ROOT, "stdout": self._log, "stderr": self._log} | options
        process = self.enter_context(subprocess.Popen(command, text=True, **options))
        self.callback(process.terminate)
        return process

    def fork(self, orders):
        if self._forker is None:
            command = [sys.executable, "-m", "tests.devices.victim", *self._imports]
            self._forker = self._start(command, stdin=subprocess.PIPE)
        print(json.dumps(orders), file=self._forker.stdin, flush=True)

    def ask_queue(self, method, **params):
        return self._client.send_message(method=method, params=params, timeout=10_000)

    def _wait_for_queue(self, **wanted):
        wanted["manager_state"] = "idle"
        wait_until(lambda: self.ask_queue("status").items() >= wanted.items(), wanted)

    def _start_queue_server(self):
        from bluesky_queueserver import ZMQCommSendThreads

        redis, address = str(free_port()), f"tcp://127.0.0.1:{free_port()}"
        self._start(
            ["redis-server", "--bind", "127.0.0.1", "--port", redis, "--save", ""], cwd=self._folder
        )
        path = os.pathsep.join([str(ROOT), *filter(None, [os.environ.get("PYTHONPATH")])])
        self._start(
            [
                Path(sys.executable).with_name("start-re-manager"),
                *("--startup-script", Path(__file__).with_name("queue_startup.py")),
                *("--redis-addr", f"127.0.0.1:{redis}", "--zmq-control-addr", address),
                *("--zmq-publish-console", "OFF"),
                *("--existing-plans-devices", self._folder / "plans.yaml"),
                *("--user-group-permissions", ROOT / "profile_collection/startup"),
            ],
            env=os.environ | {"VICTIM_ORDERS": str(self._folder / "orders"), "PYTHONPATH": path},
        )
        self._client = ZMQCommSendThreads(zmq_server_address=address, raise_exceptions=False)
        self.callback(self._client.close)
        self.callback(self.ask_queue, "manager_stop", option="safe_off")

    def queue(self, orders):
        if self._client is None:
            self._start_queue_server()
        (self._folder / "orders").write_text(json.dumps(orders))
        self._wait_for_queue(worker_environment_exists=False)
        self.ask_queue("environment_open")
        self._wait_for_queue(worker_environment_exists=True)
        wait_until(  # the manager fetches the list of plans after it has said that it is idle
            lambda: self.ask_queue("plans_allowed", user_group="primary")["plans_allowed"],
            "the list of plans",
        )
        item = {"item_type": "plan", "name": "leave_lit"}
        sent = self.ask_queue("queue_item_execute", item=item, user="test", user_group="primary")
        assert sent["success"], sent["msg"]
        self._wait_for_queue()


class Trial(ExitStack):
    """One victim, measuring on one emulated bench, with its pump lit."""

    def __init__(
        self, launchers, event, variant=0, *, watchdog, duration, catalog=None, timeout=3.0
    ):
        super().__init__()
        self.launchers, self.event, self.variant, self.reports = launchers, event, variant, []
        self._orders = {"duration": duration, "catalog": catalog and str(catalog)}
        self._orders["environment"] = {k: v for k, v in os.environ.items() if "BO_SPS" in k}
        self._orders["plain_engine"] = event is unwoken_signal and variant % 2 == 1
        self._watchdog = {"enabled": watchdog, "timeout": timeout}

    def __enter__(self):
        with ExitStack() as on_failure:
            on_failure.push(self)
            self.bench = self.enter_context(RemoteBench())
            content = self.bench.content | {"watchdog": self._watchdog}
            if self.event is stalled_terminal:
                self.screen, self.terminal = os.openpty()
                self.callback(lambda: (os.close(self.screen), os.close(self.terminal)))
                self._orders["terminal"] = os.ttyname(self.terminal)
            with socket.create_server(("127.0.0.1", 0)) as listener:
                listener.settimeout(PATIENCE)
                launch = self.launchers.queue if self.event is queue_closed else self.launchers.fork
                launch(self._orders | {"bench": content, "port": listener.getsockname()[1]})
                self._line = self.enter_context(listener.accept()[0])
            threading.Thread(target=self._listen, daemon=True).start()
            self.process = psutil.Process(self.expect("pid")[0])
            self.callback(self._end)
            wait_until(lambda: self.bench.pump.is_emitting or self.said("ended"), "light")
            assert self.bench.is_lit, self.reports
            self.watchdogs = [
                child for child in self.process.children() if "watchdog" in str(child.cmdline())
            ]
            assert len(self.watchdogs) == self._watchdog["enabled"]
            on_failure.pop_all()
        return self

    def _listen(self):
        with suppress(OSError), self._line.makefile() as lines:
            for line in lines:
                self.reports.append(json.loads(line))

    def _end(self):
        """A watchdog must not outlive its bench's ports, whose names another may be given."""
        processes = [*getattr(self, "watchdogs", ()), self.process]
        with suppress(psutil.NoSuchProcess):
            processes = [*self.process.children(), *processes]
        for process in processes:
            with suppress(psutil.NoSuchProcess):
                process.kill()

    def said(self, word):
        return [rest for first, *rest in self.reports if first == word]

    def expect(self, word, count=1):
        wait_until(lambda: len(self.said(word)) >= count, f"the victim to say {word}")
        return self.said(word)[count - 1]

    def tell(self, *command, wait=True):
        count = len(self.said("obeyed"))
        self._line.sendall(json.dumps(command).encode() + b"\n")
        if wait:
            self.expect("obeyed", count + 1)

    def dark(self):
        wait_until(lambda: not self.bench.is_lit, "the dark")

    def run(self):
        self.started = time.monotonic()  # an event may put it later
        afterwards = self.event(self)
        started = self.started
        self.dark()
        time.sleep(_STAYS_DARK if afterwards else 0.2)
        after = [(moment, is_on) for moment, is_on in self.bench.switched if moment > started]
        assert not any(is_on for _, is_on in after), "the pump was switched on again"
        if afterwards:
            afterwards()
        return after[0][0] - started

    def carries_on_when_shut(self, door):
        def afterwards():
            count = len(self.said("waveform"))
            self.tell("door", door, 0)
            wait_until(lambda: self.bench.pump.is_emitting, "the light to come back")
            if self._orders["duration"] < 1:
                self.expect("waveform", count + 2)

        return afterwards


def labone_stalls(trial):
    trial.bench.is_labone_stalled = True
    assert trial.expect("ended")[0].startswith("pwa: does not answer")


def hang_up(trial):
    trial.process.send_signal(signal.SIGHUP)


def unwoken_signal(trial):
    """Ctrl-C under our engine, or SIGTERM under a plain one."""
    trial.tell("signal", signal.SIGTERM if trial.variant % 2 else signal.SIGINT, wait=False)


def one_of_two_suspenders_clears(trial):
    trial.tell("door", 0, 1)
    trial.dark()
    trial.tell("door", 1, 1)
    time.sleep(0.2)
    shut = 1 - trial.variant % 2
    trial.tell("door", shut, 0)
    return trial.carries_on_when_shut(1 - shut)


def resume_while_suspended(trial):
    """The door opens before the pause, or during it."""
    commands = [("door", 0, 1), ("pause",)]
    for command in reversed(commands) if trial.variant % 2 else commands:
        trial.tell(*command)
        trial.dark()
    trial.expect("paused")
    trial.tell("resume")
    return trial.carries_on_when_shut(0)


def queue_closed(trial):
    assert trial.launchers.ask_queue("environment_close")["success"]


def killed(trial):
    trial.process.kill()


def frozen(trial):
    """By a library that keeps the GIL, or by SIGSTOP."""
    if trial.variant % 2:
        trial.process.suspend()
    else:
        trial.tell("freeze", 1000, wait=False)


def _kill_watchdog(trial):
    trial.watchdogs[0].kill()


def _open_door(trial):
    trial.tell("door", 0, 1, wait=False)


def _signal(number):
    return lambda trial: trial.process.send_signal(number)


UNDER_A_STALLED_TERMINAL = {
    "SIGKILL": killed,
    "SIGSTOP": lambda trial: trial.process.suspend(),
    "watchdog killed": _kill_watchdog,
    "SIGTERM": _signal(signal.SIGTERM),
    "SIGINT": _signal(signal.SIGINT),
    "suspender": _open_door,
}


def stalled_terminal(trial):
    """Output is stopped, as by Ctrl-S or a hung ssh link, and then another event follows."""
    import termios  # here, so that the tests can be collected on Windows

    termios.tcflow(trial.terminal, termios.TCOOFF)
    events = list(UNDER_A_STALLED_TERMINAL.values())
    events[trial.variant % len(events)](trial)


def returning_link(trial):
    """The pump's cable is out until the plan has failed. The time counts from its return."""
    trial.bench.unplugged.add(trial.bench.pump)
    assert "pump MAY STILL BE ON" in trial.expect("ended")[0]
    time.sleep(0.15 * (trial.variant % 20))
    assert trial.bench.is_lit
    trial.started = time.monotonic()
    trial.bench.unplugged.clear()


SIX_EVENTS = [
    labone_stalls,
    hang_up,
    unwoken_signal,
    one_of_two_suspenders_clears,
    resume_while_suspended,
    queue_closed,
]
FOR_THE_WATCHDOG = [killed, frozen]
HAS_REDIS = bool(shutil.which("redis-server"))
