"""What our other packages need of this one beyond its public names. It may change."""

from ._catalog.listing import run_lines
from ._jobs.imported import load_records

__all__ = ["load_records", "run_lines"]
