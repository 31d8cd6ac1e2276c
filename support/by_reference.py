"""Named tuples of arrays that compiled code passes as one pointer.

Numba passes a tuple as all the numbers that describe its arrays. For the engine's, those are
hundreds at each call, which is slow to run and far slower to compile. Such a tuple can be read by
its fields' names, and cannot be made or returned in compiled code.
"""

import hashlib
from typing import Any, TypeVar

from llvmlite import ir
from numba import extending, typeof, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate

Tuple = TypeVar("Tuple", bound=type)
_extending: Any = extending


class Reference(types.Type):
    def __init__(self, name: str, members: dict[str, Any]) -> None:
        self.members = members
        # Types are compared by their names, and often, so those are kept short.
        super().__init__(f"{name}_{hashlib.sha256(repr(members).encode()).hexdigest()[:12]}")

    def layout(self, context: Any) -> ir.LiteralStructType:
        return ir.LiteralStructType([context.get_value_type(one) for one in self.members.values()])


def by_reference(named_tuple: Tuple) -> Tuple:
    """Its fields must be arrays, or other such tuples."""
    _extending.typeof_impl.register(named_tuple)(_type_of)
    return named_tuple


def _type_of(value: Any, _: object) -> Reference:
    members = {name: typeof(member) for name, member in value._asdict().items()}
    return Reference(type(value).__name__, members)


_extending.register_model(Reference)(_extending.models.OpaqueModel)


@_extending.unbox(Reference)
def _unbox(reference: Reference, value: Any, call: Any) -> Any:
    """The caller's tuple keeps the arrays alive, so no references are counted."""
    builder = call.builder
    fields = cgutils.alloca_once(builder, reference.layout(call.context))
    signature = ir.FunctionType(cgutils.int32_t, [call.pyapi.pyobj, cgutils.voidptr_t])
    describe = cgutils.get_or_insert_function(builder.module, signature, "numba_adapt_ndarray")
    has_failed = cgutils.false_bit
    for place, member in enumerate(reference.members.values()):
        item = call.pyapi.tuple_getitem(value, place)
        field = cgutils.gep_inbounds(builder, fields, 0, place)
        if isinstance(member, Reference):
            inner = call.unbox(member, item)
            builder.store(inner.value, field)
            has_failed = builder.or_(has_failed, inner.is_error)
        else:
            code = builder.call(describe, [item, builder.bitcast(field, cgutils.voidptr_t)])
            has_failed = builder.or_(has_failed, cgutils.is_not_null(builder, code))
    with builder.if_then(has_failed, likely=False):
        call.pyapi.err_set_string("PyExc_TypeError", f"{reference} should hold only arrays")
    return _extending.NativeValue(builder.bitcast(fields, cgutils.voidptr_t), is_error=has_failed)


@_extending.infer_getattr
class _Fields(AttributeTemplate):
    key = Reference

    def generic_resolve(self, reference: Reference, name: str) -> Any:  # type: ignore[override]
        return reference.members.get(name)


@_extending.lower_getattr_generic(Reference)
def _field(context: Any, builder: Any, reference: Reference, pointer: Any, name: str) -> Any:
    fields = builder.bitcast(pointer, reference.layout(context).as_pointer())
    place = list(reference.members).index(name)
    member, field = reference.members[name], cgutils.gep_inbounds(builder, fields, 0, place)
    if isinstance(member, Reference):
        return _constant(builder, field)
    return _array(context, builder, member, field)


def _array(context: Any, builder: Any, array: Any, stored: Any) -> Any:
    """Only what the type leaves open is read. It has no owner, as it has no count of references."""
    place = context.data_model_manager[array].get_field_position

    def read(name: str, *axis: int) -> Any:
        return _constant(builder, cgutils.gep_inbounds(builder, stored, 0, place(name), *axis))

    item = cgutils.intp_t(context.get_abi_sizeof(context.get_data_type(array.dtype)))
    parts: dict[tuple[int, ...], Any] = {(place("data"),): read("data"), (place("itemsize"),): item}
    for axis in range(array.ndim):
        is_packed = array.layout == "C" and axis == array.ndim - 1
        parts[place("shape"), axis] = read("shape", axis)
        parts[place("strides"), axis] = item if is_packed else read("strides", axis)
    parts[(place("nitems"),)] = read("nitems") if array.ndim > 1 else parts[place("shape"), 0]
    whole = stored.type.pointee(None)
    for where, part in parts.items():
        whole = builder.insert_value(whole, part, where)
    return whole


def _constant(builder: Any, pointer: Any) -> Any:
    """What is there, which the optimiser is told never changes during the call."""
    value = builder.load(pointer)
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value
