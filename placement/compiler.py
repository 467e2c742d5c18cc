"""Numba's compiler, less the work that gains nothing here.

This leans on private names of Numba's. Where a version lacks a method that is replaced here,
compiling takes longer, and that is all.
"""

from typing import Any

import llvmlite.binding as llvm
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, Flags


class _Flags(Flags):  # type: ignore[misc]
    """Numba files its built-ins, such as `max`, under a copy of their caller's flags.

    If the copies differ only where it matters, each is compiled once for many callers.
    """

    def copy(self) -> "_Flags":
        flags = _Flags()
        flags.nrt, flags.error_model = self.nrt, self.error_model
        return flags

    def __hash__(self) -> int:
        return hash(self.nrt)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Flags) and self._values == other._values


class _Whole(JITCodeLibrary):  # type: ignore[misc]
    """Code that Python calls."""

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if function.blocks and "cpython" in function.name:  # it only unpacks the arguments
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        """Only tidy them. Numba would optimise each in full, and then all of them again."""
        try:
            module.data_layout = self._codegen._data_layout
            builder, tidy = self._codegen._pass_builder(), llvm.create_new_function_pass_manager()
            tidy.add_sroa_pass()
            tidy.add_simplify_cfg_pass()
        except AttributeError:
            super()._optimize_functions(module)
            return
        for function in module.functions:
            if not function.is_declaration:
                tidy.run(function, builder)


class _Part(_Whole):
    """Code that runs only as a copy inside its callers, where it is optimised with them.

    Numba would also optimise it alone, with all that it calls, and make machine code of that.
    """

    _final_module: Any

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        # Of all the code, Numba will look up only the variable that holds its environment.
        code = self._final_module
        variables = (str(found) for found in code.global_variables if "NumbaEnv" in found.name)
        self._final_module = llvm.parse_assembly("\n".join(variables))
        super()._finalize_final_module()
        self._final_module = code


class LeanCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        state = self.state
        state.flags = _Flags(state.flags)
        kind = _Part if state.flags.no_cpython_wrapper else _Whole
        state.library = kind(state.targetctx.codegen(), function.__qualname__)
        state.library.enable_object_caching()
        return super().compile_extra(function)
