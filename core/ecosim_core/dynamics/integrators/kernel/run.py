"""The records that describe a run of n states. `Run` gathers them.

Time counts upwards from 0, also in a backward run. `y` always stands for coordinates, as
`dense_output` defines them, and `f` for dy/dt.
"""

import sys

from ecosim_core.arrays import Complexes, Floats, Integers
from ecosim_core.dynamics.integrators.kernel.dense_output import DenseOutput
from ecosim_core.native.records import ComplexMatrix, Matrix, Shared, shared

EPSILON = sys.float_info.epsilon
SAME_TIME = 32 * EPSILON  # relative; sums of delays such as 0.1 + 0.2 and 0.3 agree within it
SHORTEST_STEP = 64 * EPSILON  # of the time; the stages of a shorter one are misplaced by rounding

# Why an integrator returned.
GOING = 0  # its budget of attempts or its room for output is used up
ARRIVED = 1
OUT_OF_RANGE = 2  # the last segment may leave the `StateLimits`
UNDERFLOW = 3  # the step it needs is too short to tell from no step
CHATTER = 4

# Kinds of switch, as in `SwitchKind`.
POSITIVE, NONNEGATIVE, FLOOR = range(3)


@shared
class Arguments(Shared):
    """The inputs of a system's compiled functions. The other fields are views into `values`."""

    values: Floats  # in the order of `System.arguments`
    time: Floats  # (1,)
    states: Floats  # (n,)
    lagged: Floats  # (lags,)
    modes: Floats  # (switches,)
    parameters: Floats


@shared
class RightHandSide(Shared):
    """The model's compiled functions for dy/dt, which for a logarithm is the rate per head."""

    rates: int  # address: arguments -> (n,)
    bounded_rates: int  # address: arguments -> (2, n), the rates and their rounding errors
    bounded: Matrix  # (2, n), room for the latter
    direction: float  # -1 runs time backwards
    ignored: Floats  # (n,) an extinct state stays at 0 unless its rate exceeds this; else 0
    undefined: int  # a state whose rate was not finite in the present attempt, or -1


@shared
class StepState(Shared):
    """The point that the run has reached, and the step being attempted from it. All are (n,)."""

    t: float
    y: Floats
    f: Floats
    stale: bool  # whether `f` and the modes must be worked out afresh
    t_new: float
    y_new: Floats
    f_new: Floats
    excursions: Floats  # bounds on how far the coordinates move within the step


@shared
class StepControl(Shared):
    """How long the steps are, and how many have been taken."""

    t_end: float
    longest_step: float
    h: float  # the step to try next
    budget: int  # attempts left before returning to Python
    steps: int  # accepted so far
    rejected: int  # attempts that have failed since the last of those
    limited: int  # explicit steps that were held back by stability rather than accuracy


@shared
class StepTolerances(Shared):
    """What sets the error allowed in a step."""

    rtol: float
    floor: Floats  # (n,) errors are relative to the larger of this and the state
    rising_floor: float  # the floor of a state that is leaving exactly 0
    noise: Floats  # (n,) the rounding error of each rate
    most_noise: float  # the largest error in a step that is put down to rounding


@shared
class StateLimits(Shared):
    """The coordinates (n,) past which a state is extinct, has crossed zero or has blown up."""

    lower: Floats
    upper: Floats


@shared
class Past(Shared):
    """Where delayed states are read: in the dense output, or before t = 0 in the history."""

    states: Integers  # (lags,) the state that each lag reads
    delays: Floats  # (lags,)
    cursors: Integers  # (lags,) the segment where each was last found
    shortest: float  # of the delays that are not zero, or 0 if there is none
    longest: float
    instant_below: float  # delays up to this read the present state
    history: int  # address: `history_inputs` -> `history_states`; 0 if those are constant
    history_inputs: Floats  # t, the initial values and the parameters
    history_states: Floats  # (n,)


@shared
class Breakpoints(Shared):
    """A binary heap of the times to come at which a derivative of the solution jumps."""

    count: int
    times: Floats
    orders: Integers  # which derivative
    highest_order: int  # that is followed
    delays: Floats  # distinct and positive; a jump returns after each


@shared
class Switches(Shared):
    """The places where the rates change formula. A switch's mode follows from its level."""

    kinds: Integers  # (switches,)
    modes: Floats  # (switches,) held fixed through a step
    level_function: int  # address: arguments -> (2, switches), levels and their rounding errors
    levels: Matrix  # (2, switches), the latest of those
    states_read: Integers  # the present states that the levels read
    lags_read: Integers  # and the delayed ones
    linear: bool  # whether, with the modes fixed, each level is linear in one state or in time
    cut: int  # address of the kernel `cut_at_switch`
    flipped: int  # the switch that was last found to have flipped, or -1
    burst_start: float  # when the latest burst of flips began
    burst_count: int


@shared
class FlipSearch(Shared):
    """The state of the search for flips within steps."""

    piece: float  # the length over which levels are taken to be nearly straight
    start: Matrix  # (2, switches), as `Switches.levels`, at the start of a piece
    early: Matrix  # and at two places within it
    late: Matrix


@shared
class Recording(Shared):
    """The states at chosen times."""

    times: Floats  # (room,)
    values: Matrix  # (n, room)
    wanted: int  # how many of the times are set
    count: int  # how many of those are recorded
    negative: bool  # whether a value below zero has been recorded
    every: int  # if not 0 the kernel chooses the times for a plot, and keeps one in so many
    skip: int  # how many of them it passes over next


@shared
class ExplicitWork(Shared):
    """The explicit method's work space."""

    points: Matrix  # (STAGES, n), the coordinates at each stage
    stages: Matrix  # (STAGES, n), dy/dt there
    previous: Floats  # (n,) `y_new` from the last pass, when a step reads its own polynomial


@shared
class RadauWork(Shared):
    """The stiff method's work space. Its linear systems are in units of `scale`."""

    scale: Floats  # (n,) the size of each coordinate
    z: Matrix  # (3, n), the rises from y to the three nodes
    residual: Matrix  # (3, n)
    real_matrix: Matrix  # (n, n), the LU factors of γI - hJ
    real_pivots: Integers
    real_side: Floats  # (n,) a right-hand side, and then the solution
    complex_matrix: ComplexMatrix  # (n, n), the LU factors of (α - iβ)I - hJ
    complex_pivots: Integers
    complex_side: Complexes
    point: Floats  # (n,)
    derivative: Floats  # (n,) dy/dt at `point`


@shared
class Run(Shared):
    """All that the integrators know. The segment after the last holds the step being attempted."""

    arguments: Arguments
    rhs: RightHandSide
    step: StepState
    control: StepControl
    tolerances: StepTolerances
    limits: StateLimits
    dense: DenseOutput
    past: Past
    breakpoints: Breakpoints
    switches: Switches
    flips: FlipSearch
    recording: Recording
    explicit: ExplicitWork
    radau: RadauWork
