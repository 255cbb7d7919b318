"""Exact derivatives of an elementwise formula, by one pass backwards through it.

Nothing is summed over an axis, so a number's adjoint is an array: the derivative of the result at
each point. That is what the integral over wavevectors needs, and what autodiff libraries discard.
"""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

_Link = tuple[Any, Callable[[Any], Any]]  # an operand, and its adjoint from the result's
_serial = itertools.count()


def value_of(operand: Any) -> Any:
    """The plain number or array."""
    return operand.value if isinstance(operand, Traced) else operand


def _is_zero(operand: Any) -> bool:
    return isinstance(operand, int) and operand == 0


class Traced:
    """A value that remembers how it was computed. The integer 0 stands for an absent term."""

    __array_ufunc__ = None  # so that an array on the left leaves the operation to this class

    def __init__(self, value: Any, *links: _Link) -> None:
        self.value, self.serial = value, next(_serial)
        self.links = [link for link in links if isinstance(link[0], Traced)]

    def __add__(self, other: Any) -> "Traced":
        if _is_zero(other):
            return self
        return Traced(self.value + value_of(other), (self, lambda d: d), (other, lambda d: d))

    def __mul__(self, other: Any) -> Any:
        if _is_zero(other):
            return 0
        mine, its = self.value, value_of(other)
        return Traced(mine * its, (self, lambda d: d * its), (other, lambda d: d * mine))

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Traced":
        return Traced(-self.value, (self, lambda d: -d))

    def __sub__(self, other: Any) -> "Traced":
        return self + -other

    def __rsub__(self, other: Any) -> "Traced":
        return -self + other

    def reciprocal(self) -> "Traced":
        inverse = 1 / self.value
        return Traced(inverse, (self, lambda d: -d * inverse * inverse))

    def __truediv__(self, other: Any) -> Any:
        return self * (1 / other)

    def __rtruediv__(self, other: Any) -> Any:
        return (
            self.reciprocal()
            if isinstance(other, int) and other == 1
            else self.reciprocal() * other
        )

    def sqrt(self) -> "Traced":
        root = np.sqrt(self.value)
        return Traced(root, (self, lambda d: d * (0.5 / root)))

    def exp(self) -> "Traced":
        power = np.exp(self.value)
        return Traced(power, (self, lambda d: d * power))

    def tanh(self) -> "Traced":
        tanh = np.tanh(self.value)
        return Traced(tanh, (self, lambda d: d * (1 - tanh * tanh)))

    def adjoints(self) -> dict["Traced", Any]:
        """The derivative of this value by each traced number that it began from."""
        reached, unvisited = {self}, [self]
        while unvisited:
            fresh = {operand for operand, _ in unvisited.pop().links} - reached
            reached |= fresh
            unvisited += fresh
        found: dict[Traced, Any] = {self: np.ones_like(self.value)}
        for node in sorted(reached, key=lambda node: -node.serial):
            if node.links:
                adjoint = found.pop(node)
                for operand, carry in node.links:
                    share = carry(adjoint)
                    found[operand] = found[operand] + share if operand in found else share
        return found
