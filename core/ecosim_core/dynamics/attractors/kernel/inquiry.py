"""Everything the kernel knows while it finds what a run settles on.

The stretch is the steps since the run was last judged, in rows like the run's own segments. A node
is where a step begins, or where the last ends. Arrays are by state unless it says otherwise.
"""

from ecosim_core.arrays import Floats, Integers
from ecosim_core.dynamics.integrators.kernel.run import Run
from ecosim_core.dynamics.integrators.kernel.stiffness_switching import Spells
from ecosim_core.native.records import Shared, shared

LAGS = 3  # times at which a delayed run is read, for each return

# Why the kernel returned: a verdict, or something for Python to do before it goes on.
OPEN = 0  # within the kernel only: there is no verdict yet
REST, CYCLE, IRREGULAR, UNSETTLED = 1, 2, 3, 4
CAUGHT = 5  # by the known attractor `match`
STOPPED = 6
PAUSED = 7  # between slices
ATTENTION = 8  # the integrator returned `status`
NEEDS_STIFF = 9
NEEDS_ROOM = 10  # for `wanted` rows
NEEDS_SLOPES = 11
NEEDS_ROOTS = 12  # to set `attracts` for the rest `state`

# Where it goes on.
BEGIN, ADVANCE, KEEP, LOOK = range(4)

UNASKED, YES, NO = range(3)
LIVING, DYING, GONE = range(3)


@shared
class Inquiry(Shared):
    # The run
    run: Run
    spells: Spells
    explicit: int  # address of that integrator
    stiff: int  # the same, or 0 until it is needed
    forced: int  # whether its longest step is fixed
    pause_step: int  # Python is due once it has taken so many

    # The question
    effort: float
    autonomous: int
    duration: float  # the study's
    delay: float  # the longest
    initial: Floats
    known: Floats  # rows for each attractor: low, high, its size, and 1 where a state is lost
    known_count: int

    # How far it has got
    stage: int
    status: int
    slice_first: int  # among the run's segments
    due: int  # the step at which the run is next judged
    attracts: int

    # The stretch, from row `first` to `count`
    rows: Floats
    opening: Integers  # for each row, whether a slice begins there
    first: int
    count: int
    room: int
    wanted: int

    # What is read from its nodes. The late part has the second half of the time.
    late: int  # its first row
    whole_low: Floats  # coordinates
    whole_high: Floats
    late_low: Floats
    late_high: Floats
    greatest: Floats  # the magnitude of each state, in the whole run
    last: Floats  # states
    fate: Integers
    living: int  # how many

    # Its returns to a Poincaré section
    reference: int  # the state that rises through the middle of its range there
    swing: float  # that range, in relative terms and at most 1
    return_count: int
    return_times: Floats
    width: int
    points: Floats  # `width` for each return, in relative terms

    # The model at rest, as in `stability.rest`
    prepared: int  # whether these have been filled in
    modes: int  # address, or 0
    rates: int  # address
    slopes: int  # address
    slope_count: int
    slope_rows: Integers
    slope_columns: Integers
    slope_lags: Integers  # a delayed state with the same delay, or -1
    argument_count: int
    arguments: Floats
    outputs: Floats

    # Newton's step, among the states that are free to move
    free: int  # how many
    slot: Integers  # each state's place among them, or -1
    sizes: Floats
    residual: Floats
    weights: Floats
    target: Floats
    move: Floats
    matrix: Floats  # n², as are the next two
    square: Floats
    product: Floats

    # The answer
    time: float
    period: float
    match: int
    state: Floats
    low: Floats
    high: Floats
    peaks: Floats  # of one state after another
    peak_counts: Integers
