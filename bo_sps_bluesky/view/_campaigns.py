"""A catalog's maps and series: one is drawn, and its table can be downloaded."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from bokeh.models import Select

from ..analysis import Campaign, on_each_evaluation
from ._result import for_excel
from ._session import Session, StoppedError
from ._widgets import Message, button, download, flow, html, marked, picture, pile, share

if TYPE_CHECKING:
    from ..storage import Catalog


class Campaigns:
    """A part of Browse, which is hidden while the catalog has none."""

    def __init__(self, session: Session, catalog: "Catalog") -> None:
        self._session, self._catalog = session, catalog
        self._names = Select(title="Map or series", styles=share(200, 0))
        self._start = button("Draw", self._load)
        self._message, self._drawn = Message("campaign message"), pile()
        self.view = pile(flow(self._names, self._start), self._message.view, self._drawn)
        self.view.visible = False

    def offer(self, names: Iterable[str]) -> None:
        """Let the user choose among these."""
        distinct = list(dict.fromkeys(names))
        self._names.update(options=distinct)
        self.view.visible = bool(distinct)
        if distinct and self._names.value not in distinct:
            self._names.value = distinct[0]

    def _load(self) -> None:
        name, session = str(self._names.value), self._session

        def check() -> None:
            if session.shared.closing.is_set():
                raise StoppedError

        def load() -> Campaign:
            with on_each_evaluation(check):
                return Campaign.load(self._catalog, name, executor=1, progress=False)

        self._start.disabled, self._drawn.children = True, []
        self._message.say("Reading the runs, and fitting each that has no result…", "note")
        session.in_background(session.shared.reader, load, self._draw, self._end)

    def _draw(self, campaign: Campaign) -> None:
        def table() -> tuple[str, bytes]:
            return "series.csv", for_excel(campaign.series().to_csv())

        def show(content: str) -> None:
            saver = download(self._session, "Download its table", lambda: table, self._message)
            hider = button("Hide", lambda: self._drawn.update(children=[]))
            self._drawn.children = [html(content, **marked("campaign")), flow(saver, hider)]
            self._end()

        def draw() -> str:
            return picture(campaign.plot(), f"The values of {campaign.name}")

        self._session.in_background(self._session.shared.analyst, draw, show, self._end)

    def _end(self, problem: str = "") -> None:
        self._start.disabled = False
        self._message.say(problem)
