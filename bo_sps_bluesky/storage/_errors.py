"""What can go wrong with a catalog."""

from ..core import BoSpsError


class StorageError(BoSpsError):
    """A catalog or its journal cannot be opened, read or written."""


class CatalogBusyError(StorageError):
    """Another writer has the catalog folder open. It can still be opened read-only."""


def brief(error: BaseException) -> str:
    """A library's exception as part of a one-line message."""
    text = getattr(error, "strerror", None) or str(error).strip().partition("\n")[0]
    return f"{text:.200}" or type(error).__name__
