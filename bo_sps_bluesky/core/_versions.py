"""The software versions that runs and results record."""

import platform
from functools import cache
from importlib.metadata import version

_PACKAGES = ("bo-sps-bluesky", "bluesky", "ophyd", "numpy", "scipy", "lmfit")


@cache
def _installed() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: version(name) for name in _PACKAGES}


def versions() -> dict[str, str]:
    """The versions of Python, this package and the libraries that shape its numbers.

    Returns
    -------
    dict
        Each version, by its package's name.

    Examples
    --------
    >>> "numpy" in versions()
    True
    """
    return dict(_installed())
