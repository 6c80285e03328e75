from concurrent.futures import Future

import pytest

from ecosim_core.dynamics.integrators import method


@pytest.mark.parametrize("fails", [False, True])
def test_kernels_that_are_not_yet_needed_are_compiled_one_at_a_time(monkeypatch, fails):
    first, begun = Future(), []
    monkeypatch.setattr(method.cut_at_switch, "prepare", lambda: first)
    monkeypatch.setattr(method.advance_stiff, "prepare", lambda: begun.append("stiff"))
    method.prepare_for_any_run()
    assert begun == []
    if fails:
        first.set_exception(RuntimeError("the program is ending"))
    else:
        first.set_result(None)
    assert begun == ([] if fails else ["stiff"])
