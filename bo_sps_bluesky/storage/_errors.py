"""What can go wrong with a catalog or a file."""

from collections.abc import Iterator
from contextlib import contextmanager

from ..core import BoSpsError, InputError


class StorageError(BoSpsError):
    """A catalog or its journal cannot be opened, read or written."""


class CatalogBusyError(StorageError):
    """Another writer has the catalog folder open. It can still be opened read-only."""


def brief(error: BaseException) -> str:
    """A library's exception as part of a one-line message."""
    text = getattr(error, "strerror", None) or str(error).strip().partition("\n")[0]
    return f"{text:.200}" or type(error).__name__


@contextmanager
def damage_explained(kind: str) -> Iterator[None]:
    """Libraries raise a dozen unrelated types for a damaged file."""
    try:
        yield
    except BoSpsError:
        raise
    except Exception as error:
        reason = f"it lacks {error}" if isinstance(error, KeyError) else brief(error)
        raise InputError(f"it is not a sound {kind}: {reason:.200}") from None
