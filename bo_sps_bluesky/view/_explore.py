"""Explore: the parameters beside the data, the model, the residuals and the sensitivities."""

from bokeh.models import Checkbox, CheckboxGroup, Select

from ..analysis import ModelCurve, model_curves
from ..core import BoSpsError
from ..data import Measurement
from ._controls import Controls
from ._plots import Sensitivities, Signals, colour, trace_of
from ._session import Session
from ._traces import name_of
from ._widgets import Message, Quiet, flow, marked, pile, share, words

_SHOWN_AT_FIRST = 12
_LIST = """
.bk-input-group { white-space: normal; flex-flow: row wrap; gap: 0 14px; max-height: 150px;
  overflow-y: auto; justify-content: flex-start; }
label { overflow-wrap: anywhere; }
"""
_ABOUT = (
    "Pale bands and points are data. Thin lines are the model at the values of the sliders. "
    "Only each signal's gain, baseline and delay are matched."
)
_ABOUT_SENSITIVITY = (
    "The relative change of the signal for a relative change of the parameter. Fitted parameters "
    "are solid. This signal cannot distinguish two parameters whose curves have the same shape."
)


class Explore:
    """The view. `refresh` makes it agree with the session's job."""

    def __init__(self, session: Session) -> None:
        self._session, self._quiet = session, Quiet()
        self._controls = Controls(session, self._moved)
        self._signals, self._sensitivities = Signals("signals"), Sensitivities()
        self._message = Message("explore message")
        self._last_moved = ""
        self._datasets = CheckboxGroup(sizing_mode="stretch_width", **marked("datasets"))
        self._subject = Select(
            title="Sensitivities of", sizing_mode="stretch_width", margin=0, **marked("subject")
        )
        self._logarithmic = Checkbox(label="Logarithmic time", margin=0, **marked("logarithmic"))
        self._quiet.watch(self._datasets, "active", self.refresh)
        self._quiet.watch(self._subject, "value", self.refresh)
        self._quiet.watch(self._logarithmic, "active", self.refresh)
        grey = {"color": "#555", "font-size": "12px"}
        signals = pile(self._signals.view, self._datasets, self._logarithmic, words(_ABOUT, grey))
        slopes = pile(self._subject, self._sensitivities.view, words(_ABOUT_SENSITIVITY, grey))
        signals.styles, slopes.styles = share(460, 3), share(280)
        self._controls.view.styles = share(350)
        self._plots = flow(signals, slopes, align="flex-start", gap="16px", styles=share(500, 9))
        body = flow(self._controls.view, self._plots, align="flex-start", gap="20px")
        # The plots stay in sight while a long list of parameters is scrolled.
        self._plots.stylesheets = [
            "@media (min-width: 1240px) { :host { position: sticky !important; top: 4px; } }"
            "@media (max-width: 900px) { :host { order: -1; } }"
        ]
        self.view = pile(self._message.view, body)

    def _moved(self, name: str) -> None:
        self._last_moved = name
        self.refresh()

    def refresh(self) -> None:
        """Compute and draw the model."""
        try:
            self._controls.show(self._session.current().sample)
        except BoSpsError:
            self._controls.clear()
        try:
            self._draw(self._session.measurements())
        except Exception as error:
            self._message.say(self._session.explain(error))
            self._plots.visible = False
        else:
            self._message.say()
            self._plots.visible = True

    def _list(self, measurements: list[Measurement]) -> None:
        names = [
            f"{each.name}: {name_of(dataset)}" if len(measurements) > 1 else name_of(dataset)
            for each in measurements
            for dataset in each.datasets
        ]
        if names == self._datasets.labels:
            return
        tints = "".join(
            f"label:nth-of-type(12n + {n + 1}) input {{ accent-color: {colour(n)}; }}"
            for n in range(12)
        )
        shown = list(range(len(names)))[:_SHOWN_AT_FIRST]
        with self._quiet():
            self._datasets.update(labels=names, active=shown, stylesheets=[_LIST + tints], margin=0)
            self._subject.update(options=[(str(n), x) for n, x in enumerate(names)], value="0")

    def _draw(self, measurements: list[Measurement]) -> None:
        self._list(measurements)
        curves = model_curves(measurements, datasets=self._datasets.active)
        is_logarithmic = self._logarithmic.active
        self._signals.draw([trace_of(each, each.dataset, is_logarithmic) for each in curves])
        self._logarithmic.visible = any(each.is_normalised for each in curves)

        sample = self._session.current().sample
        fitted, wanted = sample.fitted(), {*sample.fitted(), *sample.inputs(), self._last_moved}
        names = [name for name in sample.parameters() if name in wanted]
        names = names or [name for name in sample.parameters() if not name.startswith("bench.")]
        found = model_curves(measurements, datasets=[int(self._subject.value)], parameters=names)
        self._draw_sensitivity(found[0] if found else None, fitted)

    def _draw_sensitivity(self, curve: ModelCurve | None, fitted: list[str]) -> None:
        if curve is None or curve.sensitivity is None:
            self._sensitivities.clear()
            return
        x = curve.sensitivity.x if curve.is_normalised else curve.x
        self._sensitivities.draw(curve.sensitivity, trace_of(curve, 0).axes, x, fitted)
