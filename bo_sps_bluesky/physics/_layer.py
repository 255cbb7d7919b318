"""One homogeneous layer of a sample."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from ..core import Angle, Array, InputError, in_units, suggest
from ._materials import MATERIALS
from ._parameters import CONDUCTIVITY, UNITS, Parameterised
from ._tensor import is_positive_definite, tensor_from

# The ranges reach far past any material, and catch a number given in the wrong unit.
_Conductivity = Annotated[float, Field(ge=1e-6, le=1e7), in_units(CONDUCTIVITY)]
_OffDiagonal = Annotated[float, in_units(CONDUCTIVITY)]
_Thickness = Annotated[float, Field(ge=1e-12, le=1), in_units("m")]
_HeatCapacity = Annotated[float, Field(ge=100, le=1e9), in_units(UNITS["C"])]
_Conductance = Annotated[float, Field(gt=0, le=1e15), in_units(UNITS["G"])]

# Each way of giving the tensor: the keys it needs, and those that default to zero.
FORMS = (
    (("k",), ()),
    (("kr", "kz"), ()),
    (("kc", "ka"), ("theta", "phi")),
    (("kxx", "kyy", "kzz"), ("kxy", "kxz", "kyz")),
)
TENSOR_KEYS = tuple(key for needed, optional in FORMS for key in needed + optional)
_FORMS_IN_WORDS = "k | kr, kz | kc, ka, theta, phi | kxx, kyy, kzz with optional kxy, kxz, kyz"


class Layer(Parameterised):
    """A layer's heat capacity, conductivity tensor, thickness and contact to the layer below."""

    name: str = Field(min_length=1, max_length=100, description="heads its parameters' names")
    material: str | None = Field(default=None, description="supplies the values that are not given")
    thickness: _Thickness | None = Field(
        default=None, description="none: semi-infinite (last layer only)"
    )
    C: _HeatCapacity = Field(description="volumetric heat capacity")
    G: _Conductance | None = Field(
        default=None, description="to the layer below; none: perfect contact"
    )
    k: _Conductivity | None = Field(default=None, description="isotropic conductivity")
    kr: _Conductivity | None = Field(default=None, description="in-plane conductivity")
    kz: _Conductivity | None = Field(default=None, description="cross-plane conductivity")
    kc: _Conductivity | None = Field(default=None, description="along a uniaxial crystal's c-axis")
    ka: _Conductivity | None = Field(default=None, description="across the c-axis")
    theta: Angle | None = Field(default=None, description="of the c-axis from the surface")
    phi: Angle | None = Field(default=None, description="of the c-axis from x, towards y")
    kxx: _Conductivity | None = None
    kyy: _Conductivity | None = None
    kzz: _Conductivity | None = None
    kxy: _OffDiagonal | None = None
    kxz: _OffDiagonal | None = None
    kyz: _OffDiagonal | None = None
    assume: Literal["kc > ka", "kc < ka"] | None = Field(
        default=None, description="which of two uniaxial twins a fit reports first"
    )
    frame: Literal["sample", "bench"] = Field(
        default="sample", description='"bench": a coating that does not turn with the face measured'
    )

    @model_validator(mode="before")
    @classmethod
    def _fill_from_material(cls, content: Any) -> Any:
        if not isinstance(content, Mapping) or not isinstance(content.get("material"), str):
            return content
        material = content["material"]
        name = next((name for name in MATERIALS if name.lower() == material.lower()), None)
        if name is None:
            raise InputError(f"material: unknown {material!r:.60}: {suggest(material, MATERIALS)}")
        values = MATERIALS[name].values
        if any(key in content and key not in values for needed, _ in FORMS for key in needed):
            values = {"C": values["C"]}  # the layer gives its tensor in another form
        return {"name": name, **values, **content}

    @model_validator(mode="after")
    def _check_tensor(self) -> Self:
        if not is_positive_definite(self.tensor):
            raise InputError(
                "the tensor is not positive definite, so heat would flow from cold to hot: "
                "kxy, kxz or kyz is too large for kxx, kyy and kzz"
            )
        if self.assume and self.kc is None:
            raise InputError("assume: applies only to a layer given by kc and ka")
        return self

    def parameters(self) -> dict[str, float]:
        values = super().parameters()
        given = [key for key in TENSOR_KEYS if key in values]
        forms = [form for form in FORMS if set(given) & {*form[0], *form[1]}]
        if len(forms) != 1:
            fault = f"{', '.join(given)} do not go together" if given else "no conductivity (k)"
            raise InputError(f"{fault}: give one of {_FORMS_IN_WORDS}")
        needed, optional = forms[0]
        for key in needed:
            if key not in values:
                raise InputError(f"{key} is missing: give one of {_FORMS_IN_WORDS}")
        return values | {key: values.get(key, 0.0) for key in optional}

    @property
    def tensor(self) -> Array:
        """The 3 × 3 conductivity in the sample's frame, W/(m K)."""
        return tensor_from(self.parameters())
