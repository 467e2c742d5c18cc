"""Named tuples that compiled code passes by address, and kernels that it calls by address.

Numba passes a tuple as one argument for each number in it, and an array holds seven or more. With
dozens of arrays, writing out and optimising those calls is most of the time to compile.
"""

from collections.abc import Callable
from typing import Any, TypeVar

from numba import typeof, types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.core.registry import cpu_target
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    intrinsic,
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


def address_of(kernel: Any, argument: object) -> int:
    """For `call_at`. The kernel is compiled only now, and no caller holds a copy of it."""
    signature = (typeof(argument),)
    kernel.compile(signature)
    code = kernel.overloads[signature]
    return int(code.library.get_pointer_to_function(code.fndesc.llvm_func_name))


def _call_at(typing: Any, address: Any, argument: Any) -> Any:
    """Call a kernel that returns nothing, with an argument like the one given to `address_of`."""

    def write(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = context.call_conv.get_function_type(types.none, (argument,))
        kernel = builder.inttoptr(values[0], kind.as_pointer())
        context.call_conv.call_function(builder, kernel, types.none, (argument,), values[1:])
        return context.get_dummy_value()

    return types.none(address, argument), write


call_at: Callable[[int, object], None] = intrinsic(_call_at)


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
