"""Spares numba the work that it would throw away, which is most of a first run.

By itself it optimises every function and turns it into machine code, and then does both again in
each caller, at every depth. These classes use numba's private hooks; see `private_hooks`.
"""

import hashlib
import logging
from typing import Any

from llvmlite import binding
from numba.core import caching, codegen, compiler


class _InlineLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    """Holds a function for its callers to link in. It is never run by itself."""

    _for_callers: Any = None

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout
        _simplify(self._codegen, module)

    def _optimize_final_module(self) -> None:
        self._for_callers = self._final_module.clone()
        for module, linkage in (
            (self._for_callers, "linkonce_odr"),
            (self._final_module, "available_externally"),  # which gets no machine code
        ):
            for function in module.functions:
                if not function.is_declaration and function.linkage in _EXPORTED:
                    function.linkage = linkage

    def _get_module_for_linking(self) -> Any:
        self._ensure_finalized()
        return self._for_callers or super()._get_module_for_linking()


class _KernelLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    """Optimises once, where numba does so twice."""

    has_long_loops = False  # loops over players or sides are slower when vectorised

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout
        _simplify(self._codegen, module)

    def _optimize_final_module(self) -> None:
        options = binding.PipelineTuningOptions(speed_level=2)
        options.loop_vectorization = options.loop_interleaving = self.has_long_loops
        options.loop_unrolling = options.slp_vectorization = False
        builder = binding.create_pass_builder(self._codegen._tm, options)
        builder.getModulePassManager().run(self._final_module, builder)
        passes = binding.create_new_module_pass_manager()
        passes.add_refprune_pass()  # a user's function may make arrays, so it counts references
        _run(passes, self._codegen, self._final_module)


class _LongLoopLibrary(_KernelLibrary):
    has_long_loops = True


_EXPORTED = (binding.Linkage.external, binding.Linkage.linkonce_odr)


def _simplify(generator: Any, module: Any) -> None:
    """Take the tuples apart, so that unused arrays cost the callers nothing."""
    passes = binding.create_new_module_pass_manager()
    passes.add_sroa_pass()
    passes.add_instruction_combine_pass()
    passes.add_simplify_cfg_pass()
    _run(passes, generator, module)


def _run(passes: Any, generator: Any, module: Any) -> None:
    passes.run(module, binding.create_pass_builder(generator._tm, binding.PipelineTuningOptions()))


class _Compiler(compiler.Compiler):  # type: ignore[misc]
    library_class: type

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.library = self.library_class(self.state.targetctx.codegen(), "menash")
        self.state.library.enable_object_caching()


class InlineCompiler(_Compiler):
    library_class = _InlineLibrary


class KernelCompiler(_Compiler):
    library_class = _KernelLibrary


class LongLoopCompiler(_Compiler):
    library_class = _LongLoopLibrary


class SharedCacheFile(caching.IndexDataCacheFile):  # type: ignore[misc]
    """Names code by its signature. numba numbers it, and two processes can take the same number."""

    def save(self, key: Any, data: Any) -> None:
        name = self._data_name(int(hashlib.sha256(repr(key).encode()).hexdigest()[:12], 16))
        try:
            self._save_data(name, data)
            self._save_index(self._load_index() | {key: name})
        except OSError as error:  # such as a full disk, which should cost only the cache
            logging.getLogger("menash_pz").warning("Compiled code was not cached: %s", error)
