"""A flow's arguments and rates all round an orbit, and how far the orbit is from following them."""

from ecosim_core.analyses.cycles.kernel.polynomials import (
    AT_GAUSS,
    DEGREE,
    DERIVATIVE,
    GAUSS,
    NODES,
    SPAN,
    combined,
    look_up,
    node,
)
from ecosim_core.analyses.cycles.kernel.query import ADDRESS, ENTRIES, PLACES, Query, set_modes
from ecosim_core.native.kernels import call, routine
from ecosim_core.numerics.kernel.vectors import copy

_DEFECT_TO_ERROR = 1 / (2 * DEGREE + 1)  # the defect is like a Legendre polynomial; its integral


@routine
def load(q: Query, interval: int, local: float) -> None:
    """Make the coordinates in `work` the present inputs, and look up the delayed ones."""
    phase = q.edges[interval] + local * (q.edges[interval + 1] - q.edges[interval])
    held = 0  # the layer that follows them in `work`
    for slot in range(q.slot_count):
        place, layer, i = q.slots[3 * slot], q.slots[3 * slot + 1], q.slots[3 * slot + 2]
        if q.lags[layer] == 0:
            q.inputs[place] = q.work[i]
            continue
        if layer != held:
            held = layer
            look_up(q, phase - q.lags[layer], q.work, q.n)
        q.inputs[place] = q.work[q.n + i]


@routine
def load_gauss_point(q: Query, interval: int, point: int) -> None:
    for i in range(q.n):
        q.work[i] = combined(q, interval, AT_GAUSS, point, i)
    load(q, interval, GAUSS[point])
    set_modes(q)


@routine
def survey(q: Query) -> None:
    """For each interval: the arguments at its Gauss points, then at its nodes, then the terms at
    its nodes, then the error of each coordinate. Its ends count as on its own side of a switch.
    """
    n, width, answer = q.n, q.width, q.answer
    length = 2 * n + q.terms[ENTRIES]
    for interval in range(q.count):
        gauss = interval * ((DEGREE + SPAN) * width + SPAN * length + n)
        nodes = gauss + DEGREE * width
        terms = nodes + SPAN * width
        for point in range(DEGREE):
            load_gauss_point(q, interval, point)
            copy(q.inputs, 0, answer, gauss + point * width, width)
        for k in range(SPAN):
            copy(q.z, node(q, interval, k), q.work, 0, n)
            load(q, interval, NODES[k])
            if 0 < k < DEGREE:
                set_modes(q)
            else:
                beside = gauss + min(k, DEGREE - 1) * width
                copy(answer, beside + q.first_mode, q.inputs, q.first_mode, q.mode_count)
            call(q.terms[ADDRESS], q.inputs, q.outputs)
            copy(q.inputs, 0, answer, nodes + k * width, width)
            copy(q.outputs, 0, answer, terms + k * length, length)
            _raise_errors(q, interval, k, terms + SPAN * length)


@routine
def _raise_errors(q: Query, interval: int, k: int, errors: int) -> None:
    """To what the defect at a node implies, if that is more. NaN stays."""
    duration, decay = q.period * (q.edges[interval + 1] - q.edges[interval]), q.work
    for i in range(q.n):
        decay[i] = 0.0
    for entry in range(q.terms[ENTRIES]):
        at = PLACES + 3 * entry
        if q.terms[at] == q.terms[at + 2] and q.terms[at + 1] == 0:
            decay[q.terms[at]] = abs(q.outputs[q.n + entry])
    for i in range(q.n):
        defect = abs(combined(q, interval, DERIVATIVE, k, i) - duration * q.outputs[i])
        # A coordinate that relaxes within an interval forgets its defect as fast.
        error = defect / (1 / _DEFECT_TO_ERROR + duration * decay[i])
        if k == 0 or error > q.answer[errors + i] or error != error:
            q.answer[errors + i] = error
