"""The curves of a two-parameter chart as JSON."""

import math
from typing import Any

from ecosim_core.analyses.curves.results import BifurcationCurve, Chart
from ecosim_core.arrays import Floats


def curves_json(chart: Chart) -> list[dict[str, Any]]:
    return [_curve_json(chart, curve) for curve in chart.curves]


def _curve_json(chart: Chart, curve: BifurcationCurve) -> dict[str, Any]:
    names = [span.name for span in chart.ranges]
    hopf = {"omega": _numbers(curve.omega), "l1": _numbers(curve.l1)}
    return {
        "kind": curve.kind,
        "parameters": dict(zip(names, curve.values.tolist(), strict=True)),
        "states": dict(zip(chart.study.state_names, curve.states.tolist(), strict=True)),
        **(hopf if curve.kind == "hopf" else {}),
        "ends": list(curve.ends),
    }


def _numbers(values: Floats) -> list[float | None]:
    return [value if math.isfinite(value) else None for value in values.tolist()]
