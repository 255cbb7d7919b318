"""Printing to a stream whose code page lacks σ, µ or ×, as redirected output does on Windows."""

import codecs
import re
import sys
import unicodedata

_SPELT = dict(
    zip(
        "µμ×±°·−–—’‘“”…≈≤≥→√∞Ω",
        [*"uux", "+/-", " deg", *"*---''\"\"", "...", "~", "<=", ">=", "->", "sqrt", "inf", "ohm"],
        strict=True,
    )
)
_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")


def _spelt(character: str) -> str:
    if character in _SPELT or character.isascii():
        return _SPELT.get(character, character)
    if greek := re.fullmatch(r"GREEK (\w+) LETTER (\w+)", unicodedata.name(character, "")):
        name = greek[2].replace("LAMDA", "LAMBDA")
        return name.lower() if greek[1] == "SMALL" else name.title()
    return character.encode("ascii", "backslashreplace").decode()


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    text = error.object[error.start : error.end]
    text = re.sub("[⁰¹²³⁴-⁹⁻]+", lambda power: "^" + power[0].translate(_RAISED), text)
    return "".join(map(_spelt, text)), error.end


codecs.register_error("bo-sps", _spell_out)


def spelt_out(text: str, encoding: str) -> str:
    """Text as it will be printed in an encoding, so that a table can measure its width first.

    Parameters
    ----------
    text : str
        What is to be printed.
    encoding : str
        The encoding of the stream.

    Returns
    -------
    str

    Examples
    --------
    >>> spelt_out("± 2σ", "cp1252")
    '± 2sigma'
    """
    return text.encode(encoding, "bo-sps").decode(encoding)


def spell_out_unprintable(*, even_in_utf8: bool = False) -> None:
    """Make standard output and error write "sigma" for a σ that they cannot encode, and not raise.

    Characters that they can encode are not changed.

    Parameters
    ----------
    even_in_utf8 : bool, optional
        Whether to treat UTF-8 streams in the same way. They fail only on an invalid character.

    Examples
    --------
    >>> spell_out_unprintable()
    """
    for stream in (sys.stdout, sys.stderr):
        is_legacy = not (getattr(stream, "encoding", None) or "utf").lower().startswith("utf")
        if (is_legacy or even_in_utf8) and hasattr(stream, "reconfigure") and not stream.closed:
            stream.reconfigure(errors="bo-sps")
