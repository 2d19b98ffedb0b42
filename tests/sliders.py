"""Moving every slider of the panels that a notebook has made. For use inside `forked.run`."""

import gc
import io
from contextlib import nullcontext
from unittest import mock

import forked
import matplotlib.pyplot as plt
import numpy as np
from PIL import Image

from siqlib._notebooks.sliders.panel import Panel

RANDOM_POINTS = 8
LARGEST_N = 3000  # while other sliders move too; on its own, n goes to its end


def move_all(seed=1):
    for panel in [thing for thing in gc.get_objects() if type(thing) is Panel]:
        panel.picture.value = Image.open(io.BytesIO(panel.picture.value)).tobytes()
        with mock.patch("siqlib._notebooks.sliders.panel._png", pixels):
            visit(panel, np.random.default_rng(seed))
        print("sliders moved")


def pixels(figure):
    """They compare as well as a PNG, which takes a quarter of a redraw to compress."""
    figure.savefig(image := io.BytesIO(), format="rgba")
    return image.getvalue()


def stops(control):
    """Every value that a hand can give it."""
    if not hasattr(control, "max"):
        return [option[1] if isinstance(option, tuple) else option for option in control.options]
    return [*np.arange(control.min, control.max, control.step).tolist(), control.max]


def shown(panel):
    return panel.picture.value, panel.caption.value


def place(panel, values):
    """Set several sliders, with no redraw."""
    panel._paused = True
    for name, value in values.items():
        panel.controls[name].value = value
    panel._paused = False


def redraw(panel, with_pixels):
    """The view always runs, but no pixels are needed to find an error or a stall in it."""
    drawing = nullcontext() if with_pixels else mock.patch.object(plt.Figure, "savefig")
    with forked.or_fail_if_it_stalls(), drawing:
        panel._redraw()


def visit(panel, rng):
    first = shown(panel)
    forked.warn_of_bare_symbols(panel._shown.ax.figure)
    start = {name: control.value for name, control in panel.controls.items()}
    every = {name: stops(control) for name, control in panel.controls.items()}

    for name, values in every.items():
        views = {first}
        for end in (values[0], values[-1]):
            print("moving", name, "to", end)
            with forked.or_fail_if_it_stalls():
                panel.controls[name].value = end
            views.add(shown(panel))
        assert len(views) > 1, f"{name} has no effect"
        place(panel, start)

    # From all at the lowest to all at the highest, one slider at a time.
    for end in (0, -1):
        for name, values in every.items():
            print("also moving", name, "to", value := values[0 if name == "n" else end])
            place(panel, {name: value})
            redraw(panel, with_pixels=name == list(every)[-1])

    if "n" in every:
        every["n"] = [n for n in every["n"] if n <= LARGEST_N]
    for _ in range(RANDOM_POINTS):
        point = {name: values[anywhere(len(values), rng)] for name, values in every.items()}
        print("moving to", point)
        place(panel, point)
        redraw(panel, with_pixels=False)

    with forked.or_fail_if_it_stalls():
        panel.pin.value = True
        with mock.patch.object(plt.Figure, "savefig"):  # Each button below draws it unpinned.
            panel.pin.value = False

    for button in panel.buttons:
        print("pressing", button.description)
        with forked.or_fail_if_it_stalls():
            panel._jump(button)  # click() would swallow an exception
    assert shown(panel) == first, "Reset did not restore the view"
    assert not plt.get_fignums(), "figures pile up"


def anywhere(count, rng):
    """An index. Half are at or beside an end, where rates vanish or equations turn stiff."""
    return rng.integers(count) if rng.random() < 0.5 else rng.integers(-3, 3) % count
