"""What the kernel for cycles is given and gives back, and how it evaluates a flow's terms."""

from ecosim_core.arrays import Floats, Integers
from ecosim_core.native.kernels import call, routine
from ecosim_core.native.records import Shared, shared

NOTHING, VALUES, EXTREMES, SURVEY, CORRECTION, STRIDES, FACTORS, DEFLATED, MERGED = range(9)

# The layout of a list of terms; a row, a layer and a column follow for each entry of the Jacobian.
ADDRESS, COUNT, ENTRIES, PLACES = range(4)


@shared
class Query(Shared):
    """Each question's routine says which fields it reads, and what they hold if not said here."""

    question: int
    given: Floats
    limit: float
    answer: Floats
    work: Floats

    # The orbit
    count: int  # of intervals
    n: int  # coordinates
    edges: Floats
    z: Floats
    period: float
    lags: Floats
    sizes: Floats

    # Its flow
    terms: Integers
    width: int  # of a row of arguments
    inputs: Floats  # one such row, with the parameters filled in
    outputs: Floats
    slot_count: int
    slots: Integers  # for each argument that is a coordinate: its place, its layer and which one
    modes: int  # the address of the function that gives them
    first_mode: int
    mode_count: int

    # The equations of a cycle
    levels: Integers  # a list of terms
    anchor_count: int
    anchors: Floats  # for each, its edge, its switch and its level
    stretch: Floats  # how each edge moves with each anchor
    column_sizes: Floats
    origin: Floats
    phase: Floats

    # A stack of `count` matrices
    rows: int
    columns: int
    before: Floats
    after: Floats


@routine
def set_modes(q: Query) -> None:
    """Set each switch among the inputs as its level does."""
    if q.mode_count:
        call(q.modes, q.inputs, q.outputs)
        for k in range(q.mode_count):
            q.inputs[q.first_mode + k] = q.outputs[k]
