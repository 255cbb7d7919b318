"""Files: draft or open a job, correct its table of files, and edit its stack."""

import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path

from bokeh.models import Checkbox, Select, TextAreaInput

from ..core import BoSpsError, InputError, read_toml
from ..storage import draft
from ._job import Job
from ._session import Session
from ._stack import SampleTable, StackTable
from ._tables import FileTable
from ._widgets import Message, Quiet, button, flow, heading, html, marked, pile, render, share

_MOST_FOLDERS = 200
_UNFILLED = "'?'"  # as an error quotes a draft's mark for a missing value


def _walk(root: Path) -> Iterator[tuple[str, list[str]]]:
    """Each folder with its files' names. Hidden ones and links to folders are left out."""
    for folder, inner, names in os.walk(root):
        inner[:] = sorted(name for name in inner if not name.startswith("."))
        yield folder, [name for name in names if not name.startswith(".")]


def _contents(root: Path) -> tuple[list[str], list[str]]:
    """The folders and the TOML files under a folder."""
    folders, files = [], []
    for folder, names in islice(_walk(root), _MOST_FOLDERS):
        here = Path(folder).relative_to(root)
        folders.append(here.as_posix())
        files += [(here / name).as_posix() for name in sorted(names) if name.endswith(".toml")]
    return folders, files


def _describes_a_sample(path: Path, root: Path) -> bool:
    with suppress(InputError, OSError):
        return path.resolve().is_relative_to(root) and "layer" in read_toml(path)
    return False


def _drafted(folder: Path, root: Path) -> tuple[Job, str]:
    """A job for a folder's files, and the HTML that says where each setting came from."""
    paths = (Path(inner, name) for inner, names in _walk(folder) for name in names)
    links = chain([folder], filter(Path.is_symlink, paths))
    if outside := next((x for x in links if not x.resolve().is_relative_to(root)), None):
        raise InputError(
            f"{outside} leads outside {root}, and the workbench reads only under that folder. "
            "Start it on a folder that contains the data files."
        )
    found = draft(folder)
    return Job(folder / "job.toml", root, "").with_text(found.text), render("draft", found)


class Files:
    """The view. `refresh` makes it agree with the session's job."""

    def __init__(self, session: Session) -> None:
        self._session, self._quiet = session, Quiet()
        self._message, self._status = Message("files message"), Message("job status")
        self._text_message = Message("text message")
        self._sample = SampleTable(session, self.refresh)
        self._stack = StackTable(session, self.refresh)
        self._files = FileTable(session, self.refresh)
        self._origins = html(**marked("draft"))
        self._n_drafted = -1
        self._before: Job | None = None
        self._undo = button("Return to the previous job", self._go_back, visible=False)
        self._text = TextAreaInput(rows=24, max_length=4_000_000, visible=False, margin=0)
        self._text.update(sizing_mode="stretch_width", **marked("job text"))
        self._text.stylesheets = ["textarea.bk-input { font-family: monospace; }"]
        self._quiet.watch(self._text, "value", self._take_text)
        self._as_text = Checkbox(label="Edit the whole job as text", margin=0, **marked("as text"))
        self._quiet.watch(self._as_text, "active", self.refresh)
        self._data = pile(heading("Data files"), self._files.view, self._origins)
        self._editor = pile(
            self._status.view,
            self._data,
            heading("Layers, from the top down"),
            self._stack.view,
            heading("Sample"),
            self._sample.view,
            self._as_text,
            self._text,
            self._text_message.view,
        )
        self.view = pile(self._message.view, self._editor)
        if (root := session.shared.folder) is not None:
            self._offer(root)
            jobs = (name for name in self._jobs.options if "data" in read_toml(root / str(name)))
            if session.job is None and (first := next(jobs, None)):
                self._jobs.value = first
                self._open(root, is_stack_only=False)
            elif session.job is None:
                self._draft(root)

    def _offer(self, root: Path) -> None:
        folders, files = _contents(root)
        files = [name for name in files if _describes_a_sample(root / name, root)]
        self._folders = Select(title="Folder", options=folders, value=".", styles=share(170, 0))
        self._jobs = Select(title="Job or sample file", options=files, styles=share(230, 0))
        job = self._session.job
        is_open = [name for name in files if job and job.path == root / name]
        self._jobs.update(value=next(iter(is_open or files), ""), **marked("jobs"))
        choices = [self._folders, button("Draft a job", lambda: self._draft(root))]
        if files:
            choices += [
                self._jobs,
                button("Open", lambda: self._open(root, is_stack_only=False)),
                button("Copy its layers", lambda: self._open(root, is_stack_only=True)),
            ]
        self.view.children.insert(0, flow(*choices, self._undo))

    def _replace(self, job: Job) -> None:
        self._before = self._session.job
        self._undo.visible = self._before is not None
        self._session.open(job)
        self._message.say()
        self.refresh()

    def _go_back(self) -> None:
        if self._before is not None:
            self._replace(self._before)

    def _draft(self, root: Path) -> None:
        def take(drafted: tuple[Job, str]) -> None:
            self._origins.text, self._n_drafted = drafted[1], self._session.n_opened + 1
            self._replace(drafted[0])

        folder = root / str(self._folders.value)
        self._message.say("Reading the files…", "note")
        self._session.in_background(
            self._session.shared.analyst, lambda: _drafted(folder, root), take, self._message.say
        )

    def _open(self, root: Path, *, is_stack_only: bool) -> None:
        try:
            job = Job.open(root / str(self._jobs.value), root)
            if is_stack_only:
                job = self._session.current().with_stack_of(job)
        except (BoSpsError, OSError) as error:
            self._message.say(str(error))
            return
        if is_stack_only and self._n_drafted == self._session.n_opened:
            self._n_drafted += 1
        self._replace(job)

    def _take_text(self) -> None:
        try:
            self._session.change(self._session.current().with_text(self._text.value))
        except InputError as error:
            self._session.refused[self._text] = "the job's text"
            self._text_message.say(str(error))
            return
        self._session.refused.pop(self._text, None)
        self.refresh()

    def _problem(self, check: Callable[[], object]) -> str:
        try:
            check()
        except Exception as error:
            return self._session.explain(error)
        return ""

    def refresh(self) -> None:
        """Read the job's files, and show the job with what is wrong with it."""
        with self._session.document.models.freeze():  # so that Bokeh lists its models only once
            self._show()

    def _show(self) -> None:
        session, job = self._session, self._session.job
        self._editor.visible = job is not None
        if job is None:
            return
        of_stack = self._problem(lambda: job.sample)
        of_data = self._problem(job.check_data)
        if not of_stack and not of_data:
            of_data = self._problem(session.measurements)
        is_unfilled = any(_UNFILLED in problem for problem in (of_stack, of_data))
        of_stack, of_data = ("" if _UNFILLED in each else each for each in (of_stack, of_data))
        self._stack.show(of_stack)
        self._sample.show(of_stack)
        self._files.show(of_data)
        self._data.visible = not job.runs
        self._origins.visible = self._n_drafted == session.n_opened
        if is_unfilled or of_stack or of_data:
            advice = "Fill in each red box that contains a question mark." if is_unfilled else ""
            self._status.say("\n".join(filter(None, (advice, of_data, of_stack))))
        else:
            found = session.measurements()
            count = sum(len(each.datasets) for each in found)
            doubts = dict.fromkeys(f"Warning: {text}" for each in found for text in each.warnings)
            ready = f"The job is complete, and has {count} dataset{'' if count == 1 else 's'}."
            self._status.say("\n".join([ready, *doubts]), "note")
        self._text.visible = self._as_text.active
        if self._text.visible and self._text not in session.refused:
            self._text_message.say()
            with self._quiet():
                self._text.value = job.text
