"""Make a kernel callable: as native code where llvmlite loads, and else in NumPy."""

import ctypes
import math
import os
import threading
from collections.abc import Callable
from functools import cache
from itertools import count
from typing import Any

import numpy as np

from verify.arithmetic.base import Array
from verify.arithmetic.functions import ELEMENTARY
from verify.kernel import llvm_library, llvm_text, python_text
from verify.kernel.instructions import Listing

NATIVE, NUMPY = "native", "numpy"
CHOICE = "REGRET_VERIFY_ENGINE"  # set this variable to numpy, to do without native code

# Given blocks of shape (count, cells, lanes), the inputs by slot, and the pool.
Kernel = Callable[[Array, Array, Array], None]

_POINTER, _WHOLE = ctypes.c_void_p, ctypes.c_int64
_SIGNATURE = ctypes.CFUNCTYPE(None, _POINTER, _WHOLE, _WHOLE, _POINTER, _POINTER)
_serial = count()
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


@cache
def _compiler() -> Any:
    llvm = _llvm()
    machine = llvm.Target.from_default_triple().create_target_machine(
        cpu=llvm.get_host_cpu_name(),
        features=llvm.get_host_cpu_features().flatten(),
        opt=1,  # 2 takes longer, and gives no quicker code
        jit=True,
    )
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)


def _load(text: str) -> None:
    """Compile a module into the process, and let go of all but its machine code."""
    module = _llvm().parse_assembly(text)
    _compiler().add_module(module)
    # Loop strength reduction takes a third of the time to compile, and gives no quicker kernels.
    # The option holds for the whole process, so it is put back for other users of llvmlite.
    _llvm().set_option("regret-verify", "-disable-lsr=true")
    try:
        _compiler().finalize_object()
    finally:
        _llvm().set_option("regret-verify", "-disable-lsr=false")
    _compiler().remove_module(module)


@cache
def _library(lanes: int) -> None:
    _load(llvm_library.library_text(lanes))


@cache
def _native(text: str, lanes: int) -> Kernel:
    """Claims that share a forecaster, or a form, share its code."""
    name = f"kernel_{next(_serial)}"
    with _compiling:
        if "call " + f"<{lanes} x double> @lanes_" in text:
            _library(lanes)
        _load(text.replace("@KERNEL", f"@{name}"))
        function = _SIGNATURE(_compiler().get_function_address(name))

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
