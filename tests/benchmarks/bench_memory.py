"""Resident memory over a long sitting: 10,000 slider moves and 200 edits of the equations."""

import random
import sys
import weakref

import psutil
from bench_editing import paste, to_new_curve
from bench_explore import pause, prepare, wait_for
from measurement import Measurement, drive_window, in_new_process

from ecosim_core.files.study.editing import typed_equations
from ecosim_core.native.machine import MachineCode

EDITS, MOVES_PER_EDIT = 200, 50
QUARTER = EDITS // 4
REACH = 30  # thousandths of a slider's range, to either side of the model's own value
LEVEL = 20  # MB in the second half; keeping each model's machine code would take many times this


def measure():
    return in_new_process(__file__, "holling-tanner")


def watch_machine_code():
    """The pieces that are made from now on, for as long as they live."""
    living, make = weakref.WeakSet(), MachineCode.__init__

    def made(code, *arguments, **named):
        make(code, *arguments, **named)
        living.add(code)

    MachineCode.__init__ = made
    return living


def edit(window, text):
    """As a spell of typing of its own, so that the history keeps every model for Undo."""
    field = window.panels.model.editor.equations.text
    field.gesture = object()
    to_new_curve(window, lambda: paste(text, field))
    wait_for(window.context.jobs)


def drag(window, row, home, chance):
    """Each move is to a new value, and is computed and painted in full."""
    row.slider.setSliderDown(True)
    places = range(max(home - REACH, 0), max(home, REACH) + REACH)
    for place in chance.sample([p for p in places if p != row.slider.value()], MOVES_PER_EDIT):
        row.slider.setValue(place)
        window.context.throttle.flush()
        wait_for(window.context.jobs)
    row.slider.setSliderDown(False)


def use(window):
    prepare(window)
    window.panels.edit_model()
    pause(500)
    rows, chance = window.panels.values.parameters.rows[:8], random.Random(0)
    homes, living = [row.slider.value() for row in rows], watch_machine_code()
    equations, resident = typed_equations(window.context.document.study).rstrip(), []
    for done in range(1, EDITS + 1):
        edit(window, f"{equations} - y^2/{1000 + done}")
        drag(window, rows[done % len(rows)], homes[done % len(rows)], chance)
        if done % QUARTER == 0:
            pause(500)
            resident.append(psutil.Process().memory_info().rss / 1e6)
            after = f"after {done * MOVES_PER_EDIT:,} moves and {done} edits"
            Measurement(f"resident memory {after}", resident[-1], "MB", 400).send()
            Measurement("  pieces of machine code alive", len(living), "", 100).send()
    Measurement("growth in the second half", resident[3] - resident[1], "MB", LEVEL).send()


if __name__ == "__main__":
    sys.exit(drive_window(sys.argv[1:], use))
