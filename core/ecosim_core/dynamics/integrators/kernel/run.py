"""Everything a kernel knows about a run.

A state's coordinate `y` is the state itself, or ln|state| where `sign` is not 0. Each accepted step
leaves a segment: its start, its length, and for each state the six coefficients of a polynomial in
θ = (t - start)/length. The segment after the last holds the step being attempted.
"""

import sys

from ecosim_core.arrays import Floats, Integers
from ecosim_core.native.records import Shared, shared

EPSILON = sys.float_info.epsilon
SMALLEST = 1e-300  # a population below this is extinct
LARGEST = 1e300  # a state beyond this has blown up

HEADER = 2  # a segment's start and length
TERMS = 6  # coefficients of each state's polynomial

# Why a kernel returned.
GOING = 0  # its budget of attempts or its room for segments is used up
ARRIVED = 1
OUT_OF_RANGE = 2  # the last segment may leave [lower, upper]
UNDERFLOW = 3  # the step it needs is too short to tell from no step
CHATTER = 4

# Kinds of switch.
POSITIVE, NONNEGATIVE, FLOOR = range(3)


@shared
class Run(Shared):
    # The problem
    n: int
    rates: int  # address; arguments -> rates of the coordinates
    rounding: int  # address; arguments -> those rates, then their rounding errors
    stages: int  # address; makes a whole explicit step, as `written_step` lays out; or 0
    arguments: Floats  # as `System.arguments`
    sign: Floats
    direction: float  # -1 runs time backwards
    t_end: float
    rtol: float
    longest_step: float

    # Where the run is
    t: float
    y: Floats
    state: Floats  # the states that y stands for, to rounding, once a step has begun
    f: Floats  # dy/dt at t
    stale: int  # whether f and the modes must be worked out afresh
    h: float  # the step to try next
    budget: int  # attempts left in this slice
    steps: int
    limited: int  # explicit steps that were held back by stability rather than accuracy

    # The step being attempted
    t_new: float
    y_new: Floats
    f_new: Floats
    state_new: Floats
    excursions: Floats  # bounds on how far the coordinates move in it
    ordinary: int  # whether no state is extinct or leaving zero
    rejected: int  # attempts that have failed since the last step
    undefined: int  # a state whose rate was not finite in it, or -1

    # Small and large states
    floor: Floats  # errors are relative to the larger of this and the state
    rising_floor: float  # the floor of a state that is leaving exactly 0
    noise: Floats  # rounding error of each rate
    most_noise: float  # the largest error in a step that is put down to rounding
    ignored: Floats  # an extinct state stays at 0 unless its rate exceeds this; 0 for the living
    lower: Floats
    upper: Floats

    # Dense output, which is also the past
    segments: Floats
    stride: int
    count: int
    capacity: int

    # Output at chosen times
    wanted: Floats
    wanted_count: int
    recorded: Floats  # one row for each state
    recorded_count: int  # those before t
    room: int  # the length of a row
    negative: int  # whether a value below zero has been recorded
    every: int  # if not 0 the kernel chooses the times for a plot, and keeps one in so many
    skip: int  # how many of them it passes over next

    # Delays
    lag_count: int
    lag_state: Integers
    lag_delay: Floats
    lag_cursor: Integers  # the segment where each was last found
    delay_count: int
    delays: Floats  # the first `delay_count` are distinct, positive and ascending
    instant_below: float  # delays up to this read the present state
    history: int  # address; (t, initial values, parameters) -> states, or 0 if it is constant
    history_in: Floats
    history_out: Floats
    break_times: Floats  # a heap of the times where a derivative jumps
    break_orders: Integers  # which derivative
    break_count: int
    break_capacity: int
    highest_order: int

    # Switches
    switch_count: int
    cut: int  # address of the kernel `cut_at_switch`
    levels: int  # address; arguments -> levels, then their rounding errors
    level_inputs: Integers  # which of the states, followed by the delayed states, they read
    level_input_count: int
    linear_levels: int  # whether, with the modes fixed, each is linear in one state or in time
    kinds: Integers
    first_mode: int  # its place among the arguments
    modes: Floats  # held fixed through a step
    level_start: Floats
    level_early: Floats
    level_late: Floats
    level_end: Floats
    box_centre: Floats  # while the coordinates stay in this box, no linear level can flip
    box_radius: Floats
    box_until: float
    scan: float  # the length over which levels are taken to be nearly straight
    last_switch: int
    burst_start: float
    burst_count: int

    # Working space
    span: Floats  # the start and length of the step, `rtol` and `most_noise`
    pasts: Floats  # of each delayed state, by stage
    slopes: Floats  # at each stage
    verdict: Floats  # a written-out step's three largest gaps, and a sum that is finite if all is
    terms: Floats  # rows of its polynomials' coefficients of θ to θ⁵
    stage: Floats
    middle: Floats
    slope: Floats
    work: Floats  # 9 n
    matrix: Floats  # (3 n)², for the stiff method only
    pivots: Integers
    weight: Floats
