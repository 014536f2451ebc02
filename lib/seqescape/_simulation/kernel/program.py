"""A node's generated code, loaded once in a process and kept on disk between them."""

import ctypes
import hashlib
import json
import os
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import llvmlite
import llvmlite.binding as llvm
import numba
import numpy as np
from numba.core.compiler_lock import global_compiler_lock
from numba.misc.appdirs import user_cache_dir

from ..._model.checks import Floats
from ..._model.equations.text import Equations
from ..generator.layout import Variant
from .compiled import SOURCE_DIGEST

_SETTINGS: Any = numba.config


class Program(NamedTuple):
    """The code for one `Variant` of a node's equations. It serves all edges and parameter values."""

    engine: Any  # which owns the code
    addresses: dict[str, int]  # of its functions
    variables: int
    noisy: list[int]  # the variables that have noise
    constants: int
    signals: int
    sums: int
    squared: bool  # whether a guard is compared with the observable's square

    def prepare(self, inputs: Floats) -> Floats:
        """Return each node's constants, from a row of its parameters and its total input weight."""
        inputs, constants = np.ascontiguousarray(inputs), np.empty((len(inputs), self.constants))
        function = ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * 3)(self.addresses["prepare"])
        function(inputs.ctypes.data, constants.ctypes.data, len(inputs))
        return constants


def _processor() -> tuple[str, str]:
    """Return the name and the features of the processor, unless Numba was told of others."""
    features = _SETTINGS.CPU_FEATURES
    if features is None:
        features = ""
        with suppress(RuntimeError):  # LLVM cannot list them on every system
            features = llvm.get_host_cpu_features().flatten()
    return _SETTINGS.CPU_NAME or llvm.get_host_cpu_name(), features


def _read(path: Path) -> tuple[dict, bytes] | None:
    with suppress(OSError, ValueError):
        checksum, body = path.read_bytes().split(b"\n", 1)
        if hashlib.sha256(body).hexdigest().encode() == checksum:
            facts, code = body.split(b"\n", 1)
            return json.loads(facts), code
    return None


def _write(path: Path, facts: dict, code: bytes) -> None:
    """Keep the code if there is room. Failing costs only another compilation."""
    body = json.dumps(facts).encode() + b"\n" + code
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            draft = Path(folder, path.name)
            draft.write_bytes(hashlib.sha256(body).hexdigest().encode() + b"\n" + body)
            os.replace(draft, path)


@cache
def _load(equations: Equations, variant: Variant) -> Program:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    name, features = _processor()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    machine = target.create_target_machine(name, features, opt=3, jit=True)
    key = repr(
        (equations, variant, SOURCE_DIGEST, llvmlite.__version__, machine.triple, name, features)
    )
    folder = _SETTINGS.CACHE_DIR or user_cache_dir("seqescape", appauthor=False)
    path = Path(folder, f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.kernel")
    if not (found := _read(path)):
        from ..generator.build import build  # which imports SymPy

        _write(path, *(found := build(equations, variant, machine, features)))
    facts, code = found
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    addresses = {name: engine.get_function_address(name) for name in ("prepare", "advance")}
    return Program(engine, addresses, **facts)


def program_for(equations: Equations, variant: Variant) -> Program:
    """Return the code for `equations`, which is compiled only if no cache has it."""
    with global_compiler_lock:  # LLVM serves one thread at a time
        return _load(equations, variant)
