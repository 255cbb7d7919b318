"""The layers of a job, as rows of boxes."""

from collections.abc import Callable, MutableSequence
from contextlib import suppress
from functools import partial
from typing import Any

from ..core import InputError, to_number
from ..physics import MATERIALS, Layer
from ._job import Table, assign
from ._session import Session
from ._tables import Box, TableEditor
from ._widgets import button, flow, marked

_SYMMETRY = "symmetry"
_FORMS = {
    "isotropic": ("k",),
    "in-plane, across": ("kr", "kz"),
    "uniaxial": ("kc", "ka", "theta", "phi"),
    "full tensor": ("kxx", "kyy", "kzz", "kxy", "kxz", "kyz"),
}
_NOT_DIAGONAL = ("theta", "phi", "kxy", "kxz", "kyz")


def _material_values(table: dict[str, Any]) -> dict[str, float]:
    with suppress(InputError):
        return Layer.from_dict({"material": table.get("material"), "thickness": 1e-7}).parameters()
    return {}


def _form(table: dict[str, Any]) -> str:
    for keys in (table, _material_values(table)):
        for name, form in _FORMS.items():
            if any(key in keys for key in form):
                return name
    return "isotropic"


def _change_form(table: Table, name: str, plain: dict[str, Any]) -> None:
    """Give the conductivity in another form. It starts isotropic, and is fitted if it was."""
    old, k = _FORMS[_form(plain)], 1.0
    with suppress(InputError):
        k = to_number((_material_values(plain) | plain).get(old[0]), "W/(m K)")
    for key in (*old, "assume"):
        table.pop(key, None)
    for key in _FORMS[name]:
        table[key] = 0 if key in _NOT_DIAGONAL else k
    for key in ("uncertainty", "bounds", "constraints"):
        if isinstance(plain.get(key), dict):
            assign(table, key, {n: value for n, value in plain[key].items() if n not in old})
    if isinstance(fitted := plain.get("fit"), list) and any(key in old for key in fitted):
        assign(table, "fit", [*(key for key in fitted if key not in old), *_FORMS[name]])


class SampleTable(TableEditor):
    """The keys of the sample as a whole."""

    part = "sample"

    def actions(self, number: int) -> dict[str, Callable[[MutableSequence[Any]], object]]:
        return {}

    def objections(self, problem: str) -> dict[int, str]:
        return {0: problem} if problem and not problem.startswith("layer") else {}

    def boxes(self, table: dict[str, Any]) -> list[Box]:
        return [
            Box("name", "name of the sample", 200),
            Box("ambient", "ambient", choices=("", "air", "vacuum")),
            Box("temperature", "temperature", hint="room"),
            Box("flux", "flux", choices=("fourier", "paper")),
        ]

    def text_of(self, table: dict[str, Any], key: str) -> str:
        return super().text_of({"flux": "fourier"} | table, key)


class StackTable(TableEditor):
    """The [[layer]] tables."""

    part = "layer"

    def __init__(self, session: Session, changed: Callable[[], None]) -> None:
        super().__init__(session, changed)
        add = button("Add a layer", partial(self.apply, self._add), **marked("add layer"))
        self.view.children.append(flow(add))

    @staticmethod
    def _add(layers: MutableSequence[Any]) -> None:
        """A new film goes above the substrate."""
        names = {layer.get("name") for layer in layers}
        name = next(f"film{n}" for n in range(1, len(layers) + 2) if f"film{n}" not in names)
        film = {"name": name, "thickness": "?", "C": "?", "k": "?"}
        layers.insert(max(len(layers) - 1, 0), film)

    def actions(self, number: int) -> dict[str, Callable[[MutableSequence[Any]], object]]:
        def up(layers: MutableSequence[Any]) -> None:
            layers.insert(max(number - 1, 0), layers.pop(number))

        return ({"Up": up} if number else {}) | super().actions(number)

    def boxes(self, table: dict[str, Any]) -> list[Box]:
        return [
            Box("name", "name", 95),
            Box("material", "material", choices=("", *MATERIALS)),
            Box("thickness", "thickness", 85, "infinite"),
            Box("G", "G to the layer below", 140, "perfect contact"),
            Box("C", "C", 125, "from the material"),
            Box(_SYMMETRY, "conductivity", 120, choices=tuple(_FORMS)),
            *(Box(key, key, 50) for key in _FORMS[_form(table)]),
            Box("fit", "fit", 100, "nothing"),
        ]

    def text_of(self, table: dict[str, Any], key: str) -> str:
        return _form(table) if key == _SYMMETRY else super().text_of(table, key)

    def write(self, table: Table, key: str, text: str, plain: dict[str, Any]) -> None:
        if key == _SYMMETRY:
            _change_form(table, text, plain)
            return
        super().write(table, key, text, plain)
        if key == "material" and text:  # the material supplies what was still to be filled in
            for missing in [name for name in ("C", "k") if plain.get(name) == "?"]:
                del table[missing]
