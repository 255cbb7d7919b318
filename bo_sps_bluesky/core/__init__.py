"""Errors, units and validated values: what every other layer builds on."""

import lazy_loader

from . import _console

# The public names are listed in __init__.pyi and imported on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

# Here, since whatever prints one of our results or errors has imported this package.
_console.spell_out_unprintable()
