"""Fit: one button, its progress, the result, and the job that repeats it."""

import shlex
import threading
import time
from collections.abc import Callable
from typing import Any

from ..analysis import FitResult, fit, on_each_evaluation
from ..core import BoSpsError, InputError
from ._controls import with_values
from ._job import Job
from ._result import ResultView
from ._session import Session, StoppedError
from ._widgets import Message, button, download, flow, html, marked, pile, render


class _Fitting:
    """One fit, which runs in another thread."""

    def __init__(self, job: Job, closing: threading.Event) -> None:
        self.job, self._closing = job, closing
        self.n_evaluations, self.is_stopped = 0, False
        self.stage, self._start = "Waiting for another task to finish", time.monotonic()

    def _count(self) -> None:
        if self.is_stopped or self._closing.is_set():
            raise StoppedError
        self.n_evaluations += 1

    def run(self) -> FitResult:
        self.stage = "Reading the data"
        data, sample = (
            (self.job.runs, self.job.sample) if self.job.runs else (self.job.load(), None)
        )
        self.stage = "Fitting"
        with on_each_evaluation(self._count):
            return fit(data, sample=sample)

    def progress(self) -> str:
        seconds = time.monotonic() - self._start
        return f"{self.stage}: {self.n_evaluations} evaluations of the model in {seconds:.0f} s"


class Fit:
    """The view. `refresh` makes it agree with the session's job."""

    def __init__(self, session: Session) -> None:
        self._session, self._result = session, ResultView(session, "result")
        self._fitting: _Fitting | None = None
        self._fitted = session.shared.fitted
        self._ticker: Any = None
        self._n_opened = session.n_opened
        self._message, self._note = Message("fit message"), Message("fit note")
        self._counter = Message("progress")
        self._start = button("Fit", self._begin, button_type="primary", width=90, **marked("fit"))
        self._stop = button("Stop", self._cancel, visible=False)
        self._adopt = button("Start from the fitted values", self._take_values, visible=False)
        self._bar = html(render("progress"), visible=False)
        self._about = html()
        self._relative = download(
            session,
            "Download the job with relative paths",
            lambda: self._job_file(False),
            self._message,
        )
        self._full = download(
            session, "Download the job", lambda: self._job_file(True), self._message
        )
        self.view = pile(
            flow(self._start, self._stop, self._full, self._relative, self._adopt),
            self._about,
            self._bar,
            self._counter.view,
            self._message.view,
            self._note.view,
            self._result.view,
        )
        if self._fitted:
            self._result.show(self._fitted[1])

    def _accepted(self) -> Job:
        """The job, if it holds all that the user has typed."""
        if names := ", ".join(dict.fromkeys(self._session.refused.values())):
            raise InputError(f"First correct the value that was refused: {names}.")
        return self._session.current()

    def _job_file(self, with_full_paths: bool) -> Callable[[], tuple[str, bytes]]:
        job = self._accepted()
        text = job.text_with_full_paths() if with_full_paths else job.text
        return lambda: (job.path.name, text.encode(errors="replace"))

    def refresh(self) -> None:
        """Say what would be fitted, and whether the result is that of this job."""
        job = self._session.job
        if self._n_opened != self._session.n_opened:
            self._n_opened, self._fitted = self._session.n_opened, None
            self._result.show(None)
        try:
            names = self._session.current().sample.fitted()
        except BoSpsError as error:
            self._about.text = ""
            self._message.say(self._session.explain(error))
        else:
            self._about.text = render("to_fit", names, self._command(self._session.current()))
            self._message.say()
        self._full.label = "Download the sample" if job and job.runs else "Download the job"
        self._relative.visible = not (job and job.runs)
        is_current = bool(self._fitted and self._fitted[0] == job)
        self._adopt.visible = is_current and bool(self._values())
        is_stale = self._fitted and not is_current
        self._note.say("The job has changed since the result below. Fit again." if is_stale else "")

    @staticmethod
    def _command(job: Job) -> str:
        sample = ["--sample"] if job.runs else []
        return shlex.join(["bo-sps", "fit", *job.arguments, *sample, job.path.name])

    def _begin(self) -> None:
        if self._fitting is not None:
            return
        session = self._session
        try:
            self._fitting = fitting = _Fitting(self._accepted(), session.shared.closing)
        except InputError as error:
            self._message.say(str(error))
            return

        def run() -> tuple[Job, FitResult]:
            session.shared.fitted = fitted = fitting.job, fitting.run()
            return fitted

        self._message.say()
        self._start.disabled = self._stop.visible = self._bar.visible = True
        self._tick()
        self._ticker = session.document.add_periodic_callback(self._tick, 300)
        session.in_background(session.shared.analyst, run, self._finished, self._failed)

    def _tick(self) -> None:
        self._counter.say(self._fitting.progress() if self._fitting else "", "note")

    def _cancel(self) -> None:
        if self._fitting:
            self._fitting.is_stopped = True

    def _end(self) -> None:
        if self._fitting:
            self._session.document.remove_periodic_callback(self._ticker)
        self._fitting = None
        self._start.disabled = self._stop.visible = self._bar.visible = False
        self._tick()

    def _finished(self, fitted: tuple[Job, FitResult]) -> None:
        self._end()
        self._fitted = fitted
        self._result.show(fitted[1])
        self.refresh()

    def _failed(self, text: str) -> None:
        self._end()
        self._message.say(text)

    def _values(self) -> dict[str, float]:
        """The fitted values that have a slider. One that each run has its own of has none."""
        if not self._fitted:
            return {}
        job, result = self._fitted
        names = (name for name in result.fitted if name in job.sample.parameters())
        return {name: result[name].value for name in names if name in result}

    def _take_values(self) -> None:
        try:
            job = with_values(self._accepted(), self._values())
            job.sample  # noqa: B018 (this checks it)
        except InputError as error:
            self._message.say(self._session.explain(error))
            return
        self._session.change(job, keep_data=True)
        self._session.show("Explore")
