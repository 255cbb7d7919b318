"""Users' names in a figure, where its font may lack their letters."""

import warnings
from functools import cache

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

_STAND_IN = "□"


@cache
def _letters(path: str) -> frozenset[str]:
    try:
        return frozenset(map(chr, font_manager.get_font(path).get_charmap()))
    except (OSError, RuntimeError):  # removed since it was listed, or made of bitmaps
        return frozenset()


@cache
def _family_with(letter: str) -> str | None:
    for font in font_manager.fontManager.ttflist:
        is_upright = (font.style, font.weight) == ("normal", 400)
        # Matplotlib's last resort has a box for every letter, and warns of each.
        if is_upright and "Last Resort" not in font.name and letter in _letters(font.fname):
            return font.name
    return None


def _mend(text: Text) -> bool:
    """Add fonts that have the letters. Returns whether some letter had to be replaced."""
    words = text.get_text()
    lacking = set(words) - _letters(font_manager.findfont(text.get_fontproperties())) - {"\n"}
    families = {letter: letter.isprintable() and _family_with(letter) for letter in lacking}
    text.set_fontfamily([*text.get_fontfamily(), *sorted({f for f in families.values() if f})])
    text.set_text("".join(c if families.get(c, True) else _STAND_IN for c in words))
    return not all(families.values())


def make_legible(figure: Figure, *, warn: bool = True) -> Figure:
    """Find a font for each letter, and warn now of those that none has, not at every drawing."""
    texts = [*figure.texts]
    for axes in figure.axes:
        texts += [each for each in axes.get_children() if isinstance(each, Text)]
        texts += [axes.xaxis.label, axes.yaxis.label]
        texts += legend.get_texts() if (legend := axes.get_legend()) else []
    is_plain = [text.get_text().isascii() and text.get_text().isprintable() for text in texts]
    replaced = [_mend(text) for text, plain in zip(texts, is_plain, strict=True) if not plain]
    if any(replaced) and warn:
        warnings.warn(
            f"No installed font has some letters of the names, so the figure shows {_STAND_IN} "
            "for them.",
            stacklevel=1,  # one place, so that Python shows it once
        )
    return figure
