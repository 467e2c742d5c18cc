"""Named tuples that compiled code passes by address.

Numba passes a tuple as one argument for each number in it, and an array holds seven or more. With
dozens of arrays, writing out and optimising those calls is most of the time to compile.
"""

from typing import Any, TypeVar

from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.core.registry import cpu_target
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    typeof_impl,
    unbox,
)

Class = TypeVar("Class", bound=type)


def by_reference(named_tuple: Class) -> Class:
    """Compiled code may read its fields and pass it on, but not build, unpack or return it."""
    by_value = typeof_impl.dispatch(tuple)
    typeof_impl.register(named_tuple, lambda value, context: _Reference(by_value(value, context)))
    return named_tuple


class _Reference(types.Type):  # type: ignore[misc]
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"Reference({target})")

    @property
    def key(self) -> Any:
        return self.target


class _Address(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, reference: _Reference) -> None:
        self._fields = manager.lookup(reference.target).get_value_type()
        super().__init__(manager, reference, self._fields.as_pointer())

    def from_argument(self, builder: Any, value: Any) -> Any:
        # Nothing writes to the tuple, so its fields may be read once, ahead of any loop.
        value.add_attribute("noalias")
        value.attributes.dereferenceable = cpu_target.target_context.get_abi_sizeof(self._fields)
        value.attributes.align = cpu_target.target_context.get_abi_alignment(self._fields)
        return value


class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        return dict(zip(reference.target.fields, reference.target, strict=True)).get(name)


def _read(context: Any, builder: Any, reference: _Reference, address: Any, name: str) -> Any:
    place = reference.target.fields.index(name)
    value = builder.load(cgutils.gep_inbounds(builder, address, 0, place))
    return impl_ret_borrowed(context, builder, reference.target[place], value)


def _from_python(reference: _Reference, given: Any, call: Any) -> Any:
    """The fields lie on the stack for as long as Python's call lasts."""
    fields = call.unbox(reference.target, given)

    def release() -> None:
        if fields.cleanup:
            fields.cleanup()
        if call.context.enable_nrt:
            call.context.nrt.decref(call.builder, reference.target, fields.value)

    address = cgutils.alloca_once_value(call.builder, fields.value)
    return NativeValue(address, fields.is_error, release)


register_model(_Reference)(_Address)
infer_getattr(_Fields)
lower_getattr_generic(_Reference)(_read)
unbox(_Reference)(_from_python)
