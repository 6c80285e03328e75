"""`ecosim_core.fit`: a fit to counts that may still be in a file."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ecosim_core.analyses.fit import FIT
from ecosim_core.analyses.fit import fit as fitting
from ecosim_core.analyses.fit.results import Fit
from ecosim_core.analyses.fit.uncertainty import bootstrap as band_of
from ecosim_core.analyses.fit.uncertainty import check_refits
from ecosim_core.analyses.fit.unknowns import Bounds
from ecosim_core.errors import ComputationError, InputError
from ecosim_core.files.data.matching import load_data
from ecosim_core.files.data.options import DataOptions
from ecosim_core.model import names
from ecosim_core.model.observations import Observations
from ecosim_core.model.study import Study
from ecosim_core.progress import Progress, portion, unwatched

_FIT_SHARE = 0.3  # of the progress, when a bootstrap follows


def fit(
    study: Study,
    data: str | os.PathLike[str] | Mapping[str, ArrayLike] | Observations | None = None,
    free: Sequence[str] | None = None,
    *,
    log: bool = False,
    bounds: Bounds | None = None,
    starts: int | None = None,
    bootstrap: int | None = None,
    reading: Mapping[str, object] | None = None,
    progress: Progress = unwatched,
    partial: Callable[[Fit], None] | None = None,
) -> Fit:
    """Estimate the parameters and initial values named in `free`, such as ["r", "x(0)"].

    `data` is a file, or a mapping from "t" and states to columns, or by default the study's own.
    `bootstrap` is a number of refits for a band, and `reading` settles how a file is read.
    """
    FIT.require(study, varying=study.values)
    if bootstrap:
        check_refits(bootstrap)
    counts = _observations(study, data, reading or {})
    share = _FIT_SHARE if bootstrap else 1.0
    watch = portion(progress, 0, share)
    found = fitting.fit(
        study, counts, free, log=log, bounds=bounds, starts=starts, progress=watch, partial=partial
    )
    read = () if counts is study.data else counts.warnings
    found = replace(found, warnings=(*read, *found.warnings))
    if not bootstrap:
        return found
    if partial:
        partial(found)
    try:
        band = band_of(found, bootstrap, progress=portion(progress, share, 1))
    except ComputationError as error:
        raise ComputationError(str(error), partial=found) from error
    return replace(found, band=band, warnings=(*found.warnings, *band.warnings))


def _observations(study: Study, data: object, reading: Mapping[str, object]) -> Observations:
    if isinstance(data, str | os.PathLike):
        try:
            options = DataOptions(**reading)  # type: ignore[arg-type]
        except TypeError:
            known = ", ".join(DataOptions.__dataclass_fields__)
            raise InputError(f"`reading` takes {known}, not {dict(reading)}.") from None
        return load_data(data, study, options)
    if reading:
        raise InputError("The options for reading data need a data file.")
    data = study.data if data is None else data
    if data is None:
        raise InputError(f"`{study.model.name}` holds no data; name a CSV, TSV or xlsx file.")
    if isinstance(data, Observations):
        return data
    if not isinstance(data, Mapping) or "t" not in data:
        raise InputError("The data must be a file, or a mapping from `t` and states to columns.")
    try:
        columns = {names.canonical(str(name)): np.array(data[name], dtype=float) for name in data}
    except (TypeError, ValueError):
        raise InputError("Each column of the data must be a list of numbers.") from None
    return Observations(columns.pop("t"), columns)
