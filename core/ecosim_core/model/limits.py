"""How large a model may be. Anything larger is refused before work is spent on it."""

import sys

MAX_BYTES = 1 << 20
MAX_STATES = 200
MAX_NESTING = 100
MAX_TERMS = 100_000  # numbers and names, once functions and named quantities are written out

TOO_LONG = "the equations are longer than 1 MB, which is the limit"
TOO_DEEP = f"the nesting is more than {MAX_NESTING} deep, which is the limit"
TOO_MANY = (
    f"there are more than {MAX_TERMS:,} terms once functions and named quantities are expanded, "
    "which is the limit"
)

# One level of nesting can hold a sum, a product, a power and a call, and SymPy spends up to a
# dozen Python frames on each. Python's default of 1,000 frames would end near 20 levels.
_FRAMES_PER_LEVEL = 60
sys.setrecursionlimit(max(sys.getrecursionlimit(), _FRAMES_PER_LEVEL * MAX_NESTING))


def too_many_states(count: int) -> str:
    return f"the model has {count} states; the limit is {MAX_STATES} states"
