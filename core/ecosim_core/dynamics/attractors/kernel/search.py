"""The records of the search for what a run settles on. `AttractorSearch` gathers them.

The stretch is the steps since the run was last judged. A node is where a step begins, or where the
last ends. Arrays have one entry for each of the n states, unless their shape is given.
"""

from ecosim_core.arrays import Floats, Integers
from ecosim_core.dynamics.integrators.kernel.dense_output import DenseOutput
from ecosim_core.dynamics.integrators.kernel.run import Arguments, Run
from ecosim_core.dynamics.integrators.kernel.stiffness_switching import StiffnessSwitching
from ecosim_core.dynamics.roots.kernel.winding import WindingWork
from ecosim_core.native.records import Matrix, Shared, shared

VANISHED = 1e-60  # of its greatest size: a state is gone, though nothing else may confirm it
LAGS = 3  # times at which a delayed run is read, for each return to the section

# Why the kernel returned: a verdict, or something for Python to do before it goes on.
OPEN = 0  # within the kernel only: there is no verdict yet
REST, CYCLE, IRREGULAR, UNSETTLED = 1, 2, 3, 4
CAUGHT = 5  # by the known attractor `SearchOutcome.match`
STOPPED = 6
PAUSED = 7  # between slices
ATTENTION = 8  # the integrator returned `SearchDriver.status`
NEEDS_STIFF = 9
NEEDS_ROOM = 10  # for `StoredStretch.wanted` steps
NEEDS_JACOBIAN = 11  # to fill in `RestFunctions`
NEEDS_ROOTS = 12  # to set `SearchDriver.stability` for the rest state `SearchOutcome.state`

BEGIN, ADVANCE, KEEP, JUDGE = range(4)  # phases, from which the kernel goes on
UNKNOWN, STABLE, NOT_STABLE = range(3)
LIVING, DYING, GONE = range(3)  # fates of a state


@shared
class SearchDriver(Shared):
    """How far the kernel has got in taking slices of the run and judging them."""

    explicit: int  # address of that integrator
    stiff: int  # the same, or 0 until it is needed
    limits_steps: bool  # whether the run's longest step stays as it is
    pause_step: int  # Python is due once the run has taken so many
    phase: int
    status: int  # that the integrator last returned
    slice_first: int  # the latest slice's first segment, among the run's
    next_judgement: int  # the number of steps at which the run is next judged
    stability: int  # of the rest state in question, by its characteristic roots


@shared
class SearchSettings(Shared):
    """What is known of the study, and how hard to try."""

    effort: float  # times the usual number of steps
    forced: bool
    duration: float  # the study's
    delay: float  # the longest
    initial: Floats


@shared
class KnownAttractors(Shared):
    """Rest states and cycles that may catch the run. All are (attractors, n)."""

    low: Matrix
    high: Matrix
    size: Matrix  # a cycle's range, or a rest state's magnitude
    lost: Matrix  # 1 where a state is lost, otherwise 0


@shared
class StoredStretch(Shared):
    """The stretch, which is the segments of `dense` from `first` on."""

    dense: DenseOutput
    first: int
    late: int  # the first segment in the second half of the run's time
    end: float
    opens_slice: Integers  # (capacity,) whether a slice begins with each segment
    wanted: int  # the capacity to ask of Python


@shared
class StateRanges(Shared):
    """What the nodes of the stretch show of each state."""

    low: Floats  # the extremes of its coordinate
    high: Floats
    late_low: Floats  # the same in the late part
    late_high: Floats
    greatest: Floats  # its magnitude, in the whole run
    last: Floats  # its value
    fate: Integers
    living: int  # how many are


@shared
class PoincareSection(Shared):
    """The returns of the stretch to where one state rises through the middle of its range."""

    swing: float  # that range, in relative terms and at most 1
    weights: Floats  # what makes each coordinate relative; 0 for a state that is lost
    count: int
    times: Floats  # (room,)
    points: Matrix  # (room, 1 + LAGS n), in relative terms
    width: int  # how many of those columns are in use


@shared
class RestFunctions(Shared):
    """The model's compiled functions, for a state that has always been constant."""

    jet: int  # address, or 0 until it is needed: arguments -> `outputs`
    modes: int  # address: arguments -> (switches,), or 0 if there are none
    arguments: Arguments
    outputs: Matrix  # (2, n + entries): the rates, then the Jacobian; below, their rounding errors
    results: Floats  # room for the modes, or for dy/dt
    rows: Integers  # (entries,)
    columns: Integers
    lags: Integers  # (entries,) a lag with that entry's delay, or -1 for a present state
    delays: Floats  # (entries,)


@shared
class NewtonWork(Shared):
    """Newton's step to a rest state, in units of `sizes`. A state of size 0 is held fixed."""

    sizes: Floats
    residual: Floats
    jacobian: Matrix  # (n, n)
    weights: Floats  # the size of each equation
    move: Floats
    target: Floats  # work space, as are the next two
    square: Matrix  # (n, n)
    product: Matrix


@shared
class SearchOutcome(Shared):
    """What the run settled on, with the fields of `Attractor`."""

    time: float
    period: float  # or 0
    match: int
    state: Floats
    low: Floats
    high: Floats
    peaks: Matrix  # (n, room)
    peak_counts: Integers


@shared
class AttractorSearch(Shared):
    """All that the kernel `settle_run` knows."""

    run: Run
    switching: StiffnessSwitching
    driver: SearchDriver
    settings: SearchSettings
    known: KnownAttractors
    stretch: StoredStretch
    ranges: StateRanges
    section: PoincareSection
    functions: RestFunctions
    newton: NewtonWork
    winding: WindingWork
    outcome: SearchOutcome
