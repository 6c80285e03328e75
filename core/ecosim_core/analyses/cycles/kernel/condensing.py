"""A step of Newton's method on the collocation equations of a cycle with no delay.

Each interval's later nodes then follow from its first, and are eliminated. What is left is a chain
of first nodes, with a few full rows: the borders. Rotations solve that, since elimination can be
unstable on it (Wright, "Stable parallel algorithms for two-point boundary value problems").

Nodes are in units of their sizes. The `extra` unknowns are the anchors' moves, ln T and the
parameter. A right side is the residual, and a second one gives the tangent.
"""

from ecosim_core.analyses.cycles.kernel.defects import load, load_gauss_point
from ecosim_core.analyses.cycles.kernel.polynomials import (
    AT_GAUSS,
    DEGREE,
    GAUSS_DERIVATIVE,
    SPAN,
    combined,
)
from ecosim_core.analyses.cycles.kernel.query import (
    ADDRESS,
    COUNT,
    ENTRIES,
    PLACES,
    Query,
    set_modes,
)
from ecosim_core.native.kernels import call, routine
from ecosim_core.numerics.kernel.elimination import solve, triangulate
from ecosim_core.numerics.kernel.vectors import add, clear, copy


@routine
def layout(count: int, n: int, extra: int) -> tuple[int, int, int, int, int]:
    """Where these begin in `work`, and its length: one interval's equations; how each interval's
    later nodes follow; the borders; the chain.
    """
    equations = _link(n, extra)
    following = equations + DEGREE * n * (SPAN * n + extra + 1)
    borders = following + count * DEGREE * n * (n + extra + 1)
    chain = borders + extra * (count * DEGREE * n + extra + 1)
    return equations, following, borders, chain, chain + (count * n + extra) * _link(n, extra)


@routine
def _link(n: int, extra: int) -> int:
    """The length of a row of the chain. Its columns: this first node; the next; each border's sum
    over the first nodes after this one; the first node of all; the extras; the right sides.
    """
    return 3 * n + 2 * extra + 2


@routine
def linearise_point(q: Query, start: int, width: int, point: int, duration: float) -> None:
    """From the terms in `outputs`, the derivatives of a Gauss point's equations in the nodes.

    Rows go by coordinate and then by point, and so do the columns of the later nodes, which keeps
    a food chain's matrix narrow. The columns of the first node follow them.
    """
    a, n = q.work, q.terms[COUNT]
    for i in range(n):
        row = start + (DEGREE * i + point) * width
        clear(a, row, width)
        a[row + DEGREE * n + i] = GAUSS_DERIVATIVE[point, 0]
        for k in range(DEGREE):
            a[row + DEGREE * i + k] = GAUSS_DERIVATIVE[point, k + 1]
    for entry in range(q.terms[ENTRIES]):
        i, j = q.terms[PLACES + 3 * entry], q.terms[PLACES + 3 * entry + 2]
        row = start + (DEGREE * i + point) * width
        pull = duration * q.outputs[n + entry] * (q.sizes[j] / q.sizes[i])
        a[row + DEGREE * n + j] -= pull * AT_GAUSS[point, 0]
        for k in range(DEGREE):
            a[row + DEGREE * j + k] -= pull * AT_GAUSS[point, k + 1]


@routine
def correction(q: Query) -> None:
    """A row of what to subtract from the unknowns `z`, and one of a tangent. The last border is
    given.
    """
    n, extra = q.n, q.anchor_count + 2
    equations, following, borders, chain, _ = layout(q.count, n, extra)
    _write_borders(q, borders)
    for interval in range(q.count):
        _condense(q, interval, equations, following, borders)
    _solve_chain(q, following, borders, chain)
    for side in range(2):
        _substitute(q, side, following, borders, chain)


@routine
def _write_borders(q: Query, borders: int) -> None:
    """The anchors' levels, the phase and the given one, each with its residual after it."""
    a, n, unknowns = q.work, q.n, q.count * DEGREE * q.n + q.anchor_count + 2
    for border in range(q.anchor_count + 2):
        row = borders + border * (unknowns + 1)
        clear(a, row, unknowns + 1)
        if border < q.anchor_count:
            levels, entries = q.levels[COUNT], q.levels[ENTRIES]
            edge, switch = int(q.anchors[3 * border]), int(q.anchors[3 * border + 1])
            copy(q.z, DEGREE * n * edge, a, 0, n)
            load(q, edge, 0.0)
            set_modes(q)
            call(q.levels[ADDRESS], q.inputs, q.outputs)
            for entry in range(entries):
                if q.levels[PLACES + 3 * entry] == switch:
                    column = DEGREE * n * edge + q.levels[PLACES + 3 * entry + 2]
                    a[row + column] += q.outputs[levels + entry]
            a[row + unknowns - 1] = q.outputs[levels + entries + switch]
            a[row + unknowns] = q.outputs[switch] - q.anchors[3 * border + 2]
        elif border == q.anchor_count:
            for k in range(unknowns):
                a[row + k] = q.phase[k]
                a[row + unknowns] += q.phase[k] * (q.z[k] - q.origin[k])
        else:
            copy(q.given, 0, a, row, unknowns)
        largest = 0.0
        for k in range(unknowns):
            a[row + k] *= q.column_sizes[k]
            largest = max(largest, abs(a[row + k]))
        for k in range(unknowns + 1):
            a[row + k] /= largest


@routine
def _condense(q: Query, interval: int, equations: int, following: int, borders: int) -> None:
    """Keep how an interval's later nodes follow, node by node, and take them out of the borders."""
    a, n, extra = q.work, q.n, q.anchor_count + 2
    nodes, width, kept = q.count * DEGREE * n, SPAN * n + extra + 1, n + extra + 1
    duration = q.period * (q.edges[interval + 1] - q.edges[interval])
    for point in range(DEGREE):
        load_gauss_point(q, interval, point)
        call(q.terms[ADDRESS], q.inputs, q.outputs)
        linearise_point(q, equations, width, point, duration)
        for i in range(n):
            at, rate = equations + (DEGREE * i + point) * width + SPAN * n, q.outputs[i]
            for k in range(q.anchor_count):
                left = interval * q.anchor_count + k
                a[at + k] = -q.period * rate * (q.stretch[left + q.anchor_count] - q.stretch[left])
            a[at + extra - 2] = -duration * rate
            a[at + extra - 1] = -duration * q.outputs[n + q.terms[ENTRIES] + i]
            for k in range(extra):
                a[at + k] *= q.column_sizes[nodes + k] / q.sizes[i]
            slope = combined(q, interval, GAUSS_DERIVATIVE, point, i)
            a[at + extra] = (slope - duration * rate) / q.sizes[i]
    solve(a, equations, DEGREE * n, width)
    first = interval * DEGREE * n
    for k in range(DEGREE):
        for i in range(n):
            row = following + (first + k * n + i) * kept
            copy(a, equations + (DEGREE * i + k) * width + DEGREE * n, a, row, kept)
    for border in range(extra):
        row = borders + border * (nodes + extra + 1)
        for inner in range((DEGREE - 1) * n):
            weight, source = -a[row + first + n + inner], following + (first + inner) * kept
            add(a, source, weight, a, row + first, n)
            add(a, source + n, weight, a, row + nodes, extra + 1)


@routine
def _solve_chain(q: Query, following: int, borders: int, chain: int) -> None:
    """Take out the first nodes in turn, until only that of the first interval is left.

    Each retires n rows, and a window of n + extra open ones moves down the chain. At the end it
    is closed up and solved.
    """
    a, n, extra = q.work, q.n, q.anchor_count + 2
    nodes, width, kept = q.count * DEGREE * n, _link(n, extra), n + extra + 1
    origin = 2 * n + extra  # the column of the first node of all
    clear(a, chain, (q.count * n + extra) * width)
    for border in range(extra):
        row, source = chain + border * width, borders + border * (nodes + extra + 1)
        a[row + 2 * n + border] = 1.0
        copy(a, source, a, row + origin, n)
        copy(a, source + nodes, a, row + origin + n, extra + 1)
    a[chain + extra * width - 1] = 1.0
    for interval in range(q.count):
        for i in range(n):
            row = chain + (extra + interval * n + i) * width
            source = following + ((interval * DEGREE + DEGREE - 1) * n + i) * kept
            copy(a, source, a, row + (0 if interval else origin), n)
            copy(a, source + n, a, row + origin + n, extra + 1)
            a[row + n + i] = 1.0
        window = chain + interval * n * width
        if interval:
            triangulate(a, window - n * width, 2 * n + extra, n, width)
        for k in range(n + extra):
            row = window + k * width
            copy(a, row + n, a, row, n)
            clear(a, row + n, n)
            for border in range(extra if interval + 1 < q.count else 0):
                source = borders + border * (nodes + extra + 1) + (interval + 1) * DEGREE * n
                add(a, source, a[row + 2 * n + border], a, row, n)
    for k in range(n + extra):
        row = chain + ((q.count - 1) * n + k) * width
        add(a, row, 1.0, a, row + origin, n)
        copy(a, row + origin, a, chain + (q.count - 1) * n * width + k * (kept + 1), kept + 1)
    solve(a, chain + (q.count - 1) * n * width, n + extra, kept + 1)


@routine
def _substitute(q: Query, side: int, following: int, borders: int, chain: int) -> None:
    """Back up the chain, for one right side. `work` begins with a value for each of its columns."""
    a, n, extra = q.work, q.n, q.anchor_count + 2
    nodes, width, kept = q.count * DEGREE * n, _link(n, extra), n + extra + 1
    x, start, origin = q.answer, side * (nodes + extra), 2 * n + extra
    clear(a, 0, origin)
    for k in range(n + extra):
        a[origin + k] = a[chain + (q.count - 1) * n * width + k * (kept + 1) + n + extra + side]
    copy(a, origin + n, x, start + nodes, extra)
    copy(a, origin, a, 0, n)
    for interval in range(q.count - 1, -1, -1):
        first = interval * DEGREE * n
        copy(a, 0, a, n, n)
        for i in range(n - 1, -1, -1):
            if interval:
                row = chain + ((interval - 1) * n + i) * width
                total = a[row + width - 2 + side]
                for j in range(i + 1, width - 2):
                    total -= a[row + j] * a[j]
                a[i] = total / a[row + i]
            else:
                a[i] = a[origin + i]
            x[start + first + i] = a[i]
        for border in range(extra):
            for i in range(n):
                a[2 * n + border] += a[borders + border * (nodes + extra + 1) + first + i] * a[i]
        for inner in range((DEGREE - 1) * n):
            row = following + (first + inner) * kept
            total = 0.0 if side else a[row + n + extra]
            for j in range(n):
                total -= a[row + j] * a[j]
            for j in range(extra):
                total -= a[row + n + j] * a[origin + n + j]
            x[start + first + n + inner] = total
    for k in range(nodes + extra):
        x[start + k] *= q.column_sizes[k]
