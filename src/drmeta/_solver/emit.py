"""Turn what Numba compiled into an object file that stands alone."""

from typing import Any

import llvmlite.binding as llvm


def machine_code(function: Any, machine: llvm.TargetMachine, entry: str, witness: str) -> bytes:
    """An object file with the function as `entry`, and `witness`, a pointer for the linker to fill."""
    module = llvm.parse_assembly(function.inspect_llvm())
    module.get_function(function.native_name).name = entry
    # Once all else is private, the optimiser sees that nothing raises, and drops Numba's handling of errors.
    for symbol in (*module.functions, *module.global_variables):
        if not symbol.is_declaration and symbol.name != entry and not symbol.name.startswith("llvm."):
            symbol.linkage = "internal"
    passes = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=2))
    passes.getModulePassManager().run(module, passes)
    pointer = f"declare double @exp(double)\n@{witness} = global double (double)* @exp"
    module.link_in(llvm.parse_assembly(pointer))
    return machine.emit_object(module)
