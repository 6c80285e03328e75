"""One kernel answers every question about a cycle, since each kernel takes seconds to compile."""

from ecosim_core.analyses.cycles.kernel import query
from ecosim_core.analyses.cycles.kernel.condensing import correction
from ecosim_core.analyses.cycles.kernel.defects import survey
from ecosim_core.analyses.cycles.kernel.disturbances import deflated, factors, merged, strides
from ecosim_core.analyses.cycles.kernel.polynomials import extremes, values
from ecosim_core.analyses.cycles.kernel.query import Query
from ecosim_core.native.kernels import Kernel


@Kernel
def answer_for_cycle(q: Query) -> int:
    if q.question == query.VALUES:
        values(q)
    elif q.question == query.EXTREMES:
        extremes(q)
    elif q.question == query.SURVEY:
        survey(q)
    elif q.question == query.CORRECTION:
        correction(q)
    elif q.question == query.STRIDES:
        strides(q)
    elif q.question == query.FACTORS:
        factors(q)
    elif q.question == query.DEFLATED:
        deflated(q)
    elif q.question == query.MERGED:
        merged(q)
    return 0
