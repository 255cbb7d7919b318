"""The faults that a fit looks for. Importing a module here registers its `Fault`."""

from importlib import import_module
from pkgutil import iter_modules

from ..fault import FAULTS as FAULTS

for _module in iter_modules(__path__):
    import_module(f"{__name__}.{_module.name}")
NEUTRAL = {key: value for fault in FAULTS.values() for key, value in fault.neutral.items()}
