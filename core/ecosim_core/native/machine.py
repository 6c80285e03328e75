"""Machine code in memory."""

import weakref

import llvmlite.binding as llvm

llvm.initialize_native_target()
llvm.initialize_native_asmprinter()


def target_machine(optimisation: int) -> llvm.TargetMachine:
    """A generator of code for any processor of this family, at this level of optimisation."""
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(opt=optimisation, reloc="default", jit=True)


class MachineCode:
    """LLVM assembly, or an object file, made runnable for as long as this object lives."""

    def __init__(self, assembly: str = "", object_file: bytes = b"", optimisation: int = 0) -> None:
        context = llvm.create_context()  # the shared one would keep every constant for ever
        module = llvm.parse_assembly(assembly, context)
        self._engine = llvm.create_mcjit_compiler(module, target_machine(optimisation))
        if object_file:
            self._engine.add_object_file(llvm.ObjectFileRef.from_data(object_file))
        self._engine.finalize_object()
        weakref.finalize(self, _free, self._engine, context).atexit = False

    def address(self, function: str) -> int:
        """Where the function of this name begins."""
        return int(self._engine.get_function_address(function))


def _free(engine: llvm.ExecutionEngine, context: llvm.ContextRef) -> None:
    engine.close()
    context.close()
