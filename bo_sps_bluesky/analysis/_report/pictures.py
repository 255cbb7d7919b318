"""Figures as images inside a page."""

import base64
import io
import os
from typing import Any

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from .._inference.sensitivity import sensitivity
from .._results.result import FitValues
from .figures import MOST_ROWS, PANEL, Styles, draw_fits, panel_corner, styles_for, worth_drawing
from .glyphs import make_legible

_DPI = 160
_PANELS = ("Data and fit", "The window, on log-log axes", "Sensitivities", "Residuals")
_DASHES = {"-": "none", "--": "6 3", "-.": "8 2 2 2", ":": "2 2"}


def data_uri(kind: str, content: bytes) -> str:
    """A file that a page holds within itself."""
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"


def as_svg(figure: Figure | None) -> str | None:
    """A drawing that stays sharp in print."""
    if figure is None:
        return None
    picture = io.BytesIO()
    figure.savefig(picture, format="svg", metadata={"Date": None})
    return data_uri("image/svg+xml", picture.getvalue())


def _panel(image: Image.Image, row: int, column: int) -> str:
    left, top = (round(_DPI * inches) for inches in panel_corner(row, column))
    picture = io.BytesIO()
    box = left, top, left + round(_DPI * PANEL[0]), top + round(_DPI * PANEL[1])
    image.crop(box).save(picture, "png")
    return data_uri("image/png", picture.getvalue())


def fit_panels(
    result: FitValues, png: str | os.PathLike[str] | None
) -> tuple[list[dict[str, Any]], Styles]:
    """The fit's figure cut into panels, which a narrow page can stack; and its colours.

    Titles and legends are left to the page, which has fonts for any name. The whole figure is
    also written to `png`, which saves drawing it twice.
    """
    if not result.curves:
        return [], styles_for(result)
    found = sensitivity(result)
    styles = styles_for(result, found)
    figure = make_legible(draw_fits(result, found, None), warn=png is not None)
    figure.set_dpi(_DPI)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    image = Image.frombuffer("RGBA", canvas.get_width_height(), canvas.buffer_rgba()).convert("RGB")
    if png is not None:
        image.save(png, "png", dpi=(_DPI, _DPI), compress_level=3)
    rows = []
    for row, (curve, each) in enumerate(zip(result.curves[:MOST_ROWS], found, strict=False)):
        legend = [
            (name, styles[name]["color"], _DASHES[styles[name]["linestyle"]])
            for name in worth_drawing(each)
        ]
        panels = [
            {"alt": alt, "src": _panel(image, row, column), "legend": legend * (column == 2)}
            for column, alt in enumerate(_PANELS)
            if column != 1 or curve.is_normalised
        ]
        rows.append({"name": curve.name, "panels": panels})
    return rows, styles
