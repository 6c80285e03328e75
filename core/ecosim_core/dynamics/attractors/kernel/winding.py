"""A quick proof that a rest state is stable, which spares most runs the search for its roots.

det Δ(iω) is followed upwards as in `maps.verdicts`, but in steps that turn it by less than a right
angle. With n states, there is no unstable root if it makes n quarter turns in all.
"""

import math

from ecosim_core.dynamics.attractors.kernel.inquiry import Inquiry
from ecosim_core.native.kernels import call, routine

_MARGIN = 0.9  # of the longest step that is safe
_CLEAR = 1e-7  # of a bound on the roots; errors in the slopes cannot bring one so near the axis
_MOST_WORK = 2e6  # in cubed sizes: a few milliseconds
_ABSENT = 1e-100  # the size of a state that is absent, so that its effect on others is slight


@routine
def surely_stable(q: Inquiry) -> bool:
    """At `arguments`, for rates without switches. False proves nothing."""
    n, reach = q.run.n, _weigh_slopes(q)
    stride, omega, turns, last = _MARGIN / n, 0.0, 0, 0
    for _ in range(int(_MOST_WORK / n**3)):
        _characteristic(q, omega)
        x, y = _invert(q)
        quadrant = (0 if x > 0 else 1) if y >= 0 else (3 if x > 0 else 2)
        turns, last = turns + ((quadrant - last + 1) & 3) - 1, quadrant
        step = stride / _norm(q)
        if not step > _CLEAR * reach or (omega == 0 and not x > 0):
            return False
        if omega * stride >= reach:  # from here on, it is within a right angle of (iω)ⁿ
            return n - 1 <= turns <= n
        omega += step
    return False


@routine
def _delay(q: Inquiry, slope: int) -> float:
    lag = q.slope_lags[slope]
    return float(q.run.lag_delay[lag]) if lag >= 0 else 0.0


@routine
def _weigh_slopes(q: Inquiry) -> float:
    """Put them in relative terms, and a bound on each row of dΔ/dω in `weights`.

    Returns a bound on the unstable roots, or infinity.
    """
    call(q.slopes, q.arguments, q.outputs)
    for i in range(q.run.n):
        q.weights[i], q.target[i] = 1.0, 0.0
    reach = 0.0
    for k in range(q.slope_count):
        i, j = q.slope_rows[k], q.slope_columns[k]
        q.outputs[k] *= max(q.sizes[j], _ABSENT) / max(q.sizes[i], _ABSENT)
        q.weights[i] += _delay(q, k) * abs(q.outputs[k])
        q.target[i] += abs(q.outputs[k])
        reach = max(reach, q.target[i]) if math.isfinite(q.outputs[k]) else math.inf
    return reach


@routine
def _characteristic(q: Inquiry, omega: float) -> None:
    """Δ(iω), each row over its weight: the real part in `square`, the imaginary in `product`."""
    n = q.run.n
    for k in range(n * n):
        q.square[k] = q.product[k] = 0.0
    for i in range(n):
        q.product[i * n + i] = omega / q.weights[i]
    for k in range(q.slope_count):
        i, angle = q.slope_rows[k], omega * _delay(q, k)
        place, slope = i * n + q.slope_columns[k], q.outputs[k] / q.weights[i]
        q.square[place] -= slope * math.cos(angle)
        q.product[place] += slope * math.sin(angle)


@routine
def _invert(q: Inquiry) -> tuple[float, float]:
    """In place, but for the order of the columns. Returns the direction of the determinant."""
    n, re, im = q.run.n, q.square, q.product
    x, y = 1.0, 0.0
    for k in range(n):
        pivot, size = k, 0.0
        for i in range(k, n):
            own = abs(re[i * n + k]) + abs(im[i * n + k])
            if own > size:
                pivot, size = i, own
        a, b = re[pivot * n + k] / size, im[pivot * n + k] / size
        x, y = (x * a - y * b, x * b + y * a) if pivot == k else (y * b - x * a, -x * b - y * a)
        size *= a * a + b * b
        re[pivot * n + k], im[pivot * n + k] = 1.0, 0.0
        for j in range(n):
            c, d = re[pivot * n + j], im[pivot * n + j]
            re[pivot * n + j], im[pivot * n + j] = re[k * n + j], im[k * n + j]
            re[k * n + j], im[k * n + j] = (c * a + d * b) / size, (d * a - c * b) / size
        for i in range(n):
            if i != k:
                a, b = re[i * n + k], im[i * n + k]
                re[i * n + k] = im[i * n + k] = 0.0
                for j in range(n):
                    re[i * n + j] -= a * re[k * n + j] - b * im[k * n + j]
                    im[i * n + j] -= a * im[k * n + j] + b * re[k * n + j]
    return x, y


@routine
def _norm(q: Inquiry) -> float:
    """No less than the greatest sum of moduli along a row. Infinite if one is undefined."""
    n, norm = q.run.n, 0.0
    for i in range(n):
        total = 0.0
        for k in range(i * n, i * n + n):
            total += abs(q.square[k]) + abs(q.product[k])
        norm = max(norm, total) if math.isfinite(total) else math.inf
    return norm
