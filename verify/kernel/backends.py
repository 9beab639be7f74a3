"""Make a kernel callable: as native code where llvmlite loads, and else in NumPy."""

import ctypes
import hashlib
import math
import os
import threading
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from verify.arithmetic.base import Array
from verify.arithmetic.functions import ELEMENTARY
from verify.cache import kept
from verify.kernel import llvm_library, llvm_text, python_text
from verify.kernel.instructions import Listing

NATIVE, NUMPY = "native", "numpy"
CHOICE = "REGRET_VERIFY_ENGINE"  # set this variable to numpy, to do without native code

# Given blocks of shape (count, cells, lanes), the inputs by slot, and the pool.
Kernel = Callable[[Array, Array, Array], None]

_POINTER, _WHOLE = ctypes.c_void_p, ctypes.c_int64
_SIGNATURE = ctypes.CFUNCTYPE(None, _POINTER, _WHOLE, _WHOLE, _POINTER, _POINTER)
# Loop strength reduction takes a third of the time to compile, and gives no quicker kernels.
_OPTION = "-disable-lsr"
_compiling = threading.Lock()


@cache
def _llvm() -> Any:
    """llvmlite's binding, or None where it has no wheel, or executable memory is denied."""
    try:
        import llvmlite.binding as llvm

        llvm.check_jit_execution()
    except (ImportError, OSError):
        return None
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm


def available() -> str:
    """The back end that kernels get."""
    return NUMPY if os.environ.get(CHOICE) == NUMPY or _llvm() is None else NATIVE


class _Compiler:
    """Of LLVM's text, for this processor. Machine code is kept between runs."""

    def __init__(self) -> None:
        llvm = _llvm()
        target = llvm.Target.from_default_triple()
        settings = {
            "cpu": llvm.get_host_cpu_name(),
            "features": llvm.get_host_cpu_features().flatten(),
            "opt": 1,  # 2 takes longer, and gives no quicker code
            "jit": True,
        }
        self._identity = f"{llvm.llvm_version_info} {target.triple} {settings} {_OPTION}\n"
        self._machine = target.create_target_machine(**settings)
        self.engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), self._machine)

    def load(self, text: str) -> None:
        """Put a module's functions into the process."""
        code = kept(self._identity + text, partial(self._machine_code, text))
        self.engine.add_object_file(_llvm().ObjectFileRef.from_data(code))
        self.engine.finalize_object()

    def _machine_code(self, text: str) -> bytes:
        module = _llvm().parse_assembly(text)
        module.triple, module.data_layout = self._machine.triple, str(self._machine.target_data)
        # The option holds for the whole process, so it is put back for other users of llvmlite.
        _llvm().set_option("regret-verify", f"{_OPTION}=true")
        try:
            return bytes(self._machine.emit_object(module))
        finally:
            _llvm().set_option("regret-verify", f"{_OPTION}=false")


_compiler = cache(_Compiler)


@cache
def _library(lanes: int) -> None:
    _compiler().load(llvm_library.library_text(lanes))


@cache
def _native(text: str, lanes: int) -> Kernel:
    """Claims that share a forecaster, or a form, share its code."""
    name = f"kernel_{hashlib.sha256(text.encode()).hexdigest()}"
    with _compiling:
        if "call " + f"<{lanes} x double> @lanes_" in text:
            _library(lanes)
        _compiler().load(text.replace("@KERNEL", f"@{name}"))
        function = _SIGNATURE(_compiler().engine.get_function_address(name))

    def run(blocks: Array, inputs: Array, pool: Array) -> None:
        memory, given, shared = (x.ctypes.data for x in (blocks, inputs, pool))
        function(memory, blocks.shape[1], len(blocks), given, shared)

    return run


def _in_numpy(text: str) -> Kernel:
    functions = {name: rules.floats for name, rules in ELEMENTARY.items()}
    names: dict[str, Any] = {"np": np, "inf": math.inf, "nan": math.nan, "functions": functions}
    exec(text, names)  # the text is ours: it holds numbers, and none of a user's words

    def run(blocks: Array, inputs: Array, pool: Array) -> None:
        with np.errstate(all="ignore"):
            for block in blocks:
                names["kernel"](block, inputs.tolist(), pool.ravel())

    return run


def compiled(listing: Listing, backend: str, lanes: int) -> Kernel:
    """In NumPy a kernel takes any number of lanes."""
    if backend == NUMPY:
        return _in_numpy(python_text.kernel_text(listing))
    return _native(llvm_text.kernel_text(listing, lanes), lanes)
