"""A named tuple that subroutines take by reference.

numba passes a tuple as the seven or more numbers of each of its arrays, and copies all of them to read one field.
Compiling those copies takes longer than compiling the arithmetic.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model

Fields = TypeVar("Fields")


class ReferenceType(types.Type):
    """numba's type for a pointer to a named tuple."""

    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"&{target}")


register_model(ReferenceType)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, manager[kind.target].get_value_type().as_pointer())
)


@infer_getattr
class ReferenceFields(AttributeTemplate):
    """A reference has the fields of its tuple."""

    key = ReferenceType

    def generic_resolve(self, kind: ReferenceType, name: str) -> Any:  # type: ignore[override]
        return dict(zip(kind.target.fields, kind.target.types, strict=True)).get(name)


def _field(_context: Any, builder: Any, kind: ReferenceType, pointer: Any, name: str) -> Any:
    return builder.load(cgutils.gep_inbounds(builder, pointer, 0, kind.target.fields.index(name)))


lower_getattr_generic(ReferenceType)(_field)


@intrinsic
def _reference_to(_: Any, fields: Any) -> Any:
    def code(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return cgutils.alloca_once_value(builder, values[0])

    return ReferenceType(fields)(fields), code


# For a kernel that counts no references. The reference is valid until that kernel returns.
reference_to = cast(Callable[[Fields], Fields], _reference_to)
