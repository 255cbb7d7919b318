"""Refusing what a later version wrote."""

from collections.abc import Mapping

from ..core import InputError
from ..data import FORMAT


def check_format(content: object, what: str) -> None:
    """Raise unless `content` is a table whose "format" this version reads."""
    number = content.get("format") if isinstance(content, Mapping) else None
    if not isinstance(number, int) or isinstance(number, bool) or number < 1:
        raise InputError(f"{what} has no format number")
    if number > FORMAT:
        raise InputError(
            f"{what} is in format {number}, and this version reads up to format {FORMAT}: "
            "upgrade bo-sps-bluesky"
        )
