"""Machine code in memory."""

import weakref

import llvmlite.binding as llvm

llvm.initialize_native_target()
llvm.initialize_native_asmprinter()


def target_machine(optimisation: int, tuned: bool = False) -> llvm.TargetMachine:
    """For any processor of this family, or if `tuned` for this one alone.

    The numbers are the same either way, since no instruction here may be fused or reordered.
    """
    target = llvm.Target.from_triple(llvm.get_process_triple())
    processor, features = _this_processor() if tuned else ("", "")
    return target.create_target_machine(processor, features, optimisation, "default", jit=True)


def _this_processor() -> tuple[str, str]:
    try:
        return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot tell on every system
        return "", ""


class MachineCode:
    """LLVM assembly, or an object file, made runnable for as long as this object lives."""

    def __init__(
        self,
        assembly: str = "",
        object_file: bytes = b"",
        optimisation: int = 0,
        tuned: bool = False,
    ) -> None:
        context = llvm.create_context()  # the shared one would keep every constant for ever
        module = llvm.parse_assembly(assembly, context)
        self._engine = llvm.create_mcjit_compiler(module, target_machine(optimisation, tuned))
        if object_file:
            self._engine.add_object_file(llvm.ObjectFileRef.from_data(object_file))
        self._engine.finalize_object()
        weakref.finalize(self, _free, self._engine, context).atexit = False

    def address(self, function: str) -> int:
        return int(self._engine.get_function_address(function))


def _free(engine: llvm.ExecutionEngine, context: llvm.ContextRef) -> None:
    engine.close()
    context.close()
