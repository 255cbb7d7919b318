"""Axes are defined with the physics, and belong to a dataset's setting too."""

from ..physics.internal import IDENTITY, Axes, check_axes

__all__ = ["IDENTITY", "Axes", "check_axes"]
