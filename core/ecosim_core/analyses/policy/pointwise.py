"""A function of one instant, applied at every collocation point."""

import casadi
from casadi import DM, MX


def at_each_point(function: casadi.Function, *arguments: MX | DM) -> MX:
    """As `function.map`, for an SX function of one result: its nonzeros, a column for each point.

    Each operation acts on all the points at once. That is several times quicker than `map`, which
    interprets the whole function anew at each.
    """
    count = arguments[0].size2()
    inputs = [casadi.horzsplit(MX(argument).T) for argument in arguments]
    results = [MX(0)] * function.nnz_out(0)
    work: dict[int, MX] = {}
    for step in range(function.n_instructions()):
        operation = function.instruction_id(step)
        sources, target = function.instruction_input(step), function.instruction_output(step)[-1]
        if operation == casadi.OP_OUTPUT:
            results[target] = casadi.densify(work[sources[0]])
        elif operation == casadi.OP_INPUT:
            work[target] = inputs[sources[0]][sources[1]]
        elif operation == casadi.OP_CONST:
            work[target] = MX(function.instruction_constant(step))
        elif len(sources) == 1:
            work[target] = MX.unary(operation, work[sources[0]])
        else:
            work[target] = MX.binary(operation, work[sources[0]], work[sources[1]])
    columns = [casadi.repmat(result, count // result.numel(), 1) for result in results]
    return casadi.horzcat(MX(count, 0), *columns).T


def along_diagonal(function: casadi.Function, *arguments: MX | DM) -> MX:
    """The matrices that `function` gives at each point, along a diagonal."""
    pattern = casadi.kron(casadi.Sparsity.diag(arguments[0].size2()), function.sparsity_out(0))
    return casadi.sparsity_cast(at_each_point(function, *arguments), pattern)
