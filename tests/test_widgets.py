"""The shared slider panel."""

import base64
import re
import shlex
import shutil

import forked
import pytest
import xarray as xr

import siqlib as siq
from siqlib import paper, widgets
from siqlib._notebooks import collection


def test_sliders_presets_and_reset_reach_the_view():
    seen = []
    presets = {"Figure 2": paper.FIG2}
    panel = widgets.explore(
        lambda ax, p, seed: seen.append((p, seed)), siq.COVID, "tau", "v", presets=presets, seed=1
    )
    assert panel.controls["tau"].description == "τ: testing rate"
    panel.controls["tau"].value = 0.2
    for button in panel.buttons:
        button.click()
    expected = [siq.COVID, siq.COVID.replace(tau=0.2), siq.COVID.replace(v=0.8), siq.COVID]
    assert seen == [(p, 1) for p in expected]  # one redraw for each


def test_an_extended_models_own_parameters_have_sliders():
    seen, arrows = [], [siq.Arrow("I", "Q", "rare"), siq.Arrow("Q", "S", "off + wide")]
    p = siq.COVID.extend(arrows, rare=2e-4, off=0, wide=1)
    options = {"presets": {"COVID": siq.COVID}, "wide": ("wide", 1, 0, 50, 1)}
    panel = widgets.explore(lambda ax, p: seen.append(p), p, "rare", "off", **options)
    rare, off, wide = panel.controls.values()
    assert (rare.max, rare.step, rare.readout_format, off.max) == (1e-3, 1e-5, ".5f", 1)
    rare.value, wide.value = 5e-4, 40
    assert seen[-1] == p.replace(rare=5e-4, wide=40)
    with pytest.raises(ValueError, match="Unknown input 'sead'. Did you mean 'seed'"):
        widgets.explore(lambda ax, p, sead: None, p, sead=1)


def test_a_typed_size_is_drawn_once():
    seen = []
    panel = widgets.explore(lambda ax, p: seen.append(p.n), siq.COVID, "n")
    slider, box = panel.children[-1].children[0].children[0].children
    box.value = 450
    box.value = 300
    slider.value = 1000
    assert seen == [10_000, 450, 300, 1000] and box.value == 1000


def test_a_view_that_fails_says_so_in_the_panel():
    panel = widgets.explore(lambda ax, p: f"{1 / p.v}", siq.COVID, "v")
    with pytest.raises(ZeroDivisionError):
        panel.controls["v"].value = 0
    assert "division by zero" in panel.status.value
    panel.controls["v"].value = 0.5
    assert not panel.status.value


def test_symbols_have_subscripts():
    panel = widgets.explore(lambda ax, p: None, siq.COVID, "sigma_n")
    assert re.match("σ<span .*sub.*>n</span>: ", panel.controls["sigma_n"].description)


def test_a_pin_keeps_curves_and_their_scale_in_view():
    axes = []

    def view(ax, p, unit):
        axes.append(ax)
        ax.plot([0, 1], [0, p.v])
        ax.plot([0, 1], [0, 0.01], "--")
        ax.set_ylabel(unit)

    def heights():
        return [line.get_ydata()[-1] for line in axes[-1].lines]

    panel = widgets.explore(view, siq.COVID, "v", unit=["share", "people"])
    panel.pin.value = True
    panel.controls["v"].value = 0.1
    assert heights() == [0.1, 0.01, 0.821] and axes[-1].get_ylim()[1] > 0.821
    assert "pinned at v = 0.821" in panel.caption.value
    panel.controls["unit"].value = "people"
    assert heights() == [0.1, 0.01] and "another view" in panel.caption.value
    panel.controls["unit"].value, panel.pin.value = "share", False
    assert heights() == [0.1, 0.01] and "pinned" not in panel.caption.value


def test_a_page_with_no_kernel_gets_a_picture():
    panel = widgets.explore(lambda ax, p: None, siq.COVID, "v")
    assert base64.b64decode(panel._repr_mimebundle_()["image/png"]).startswith(b"\x89PNG")


def test_a_caption_stays_text():
    panel = widgets.explore(lambda ax, p: ("<b>", "<i>"), siq.COVID, "tau")
    assert "&lt;b&gt;" in panel.caption.value and "&lt;i&gt;" in panel.caption.value


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((0.2, 0.1), "outbreaks die out."),
        ((0.05, 0.1), "can grow"),
        ((0.05, 0.1, True), "not assured"),
        ((0.2, float("inf")), "No testing rate is enough"),
        ((0, -0.1), "without any testing"),
    ],
)
def test_verdict(arguments, words):
    assert words in widgets.verdict(*arguments)


@pytest.mark.slow
@pytest.mark.parametrize("backbone", ["none", "ba"])
def test_both_commands_repeat_the_view(backbone, tmp_path):
    p = paper.FIG2.replace(n=300, tau=0, theta=0, latency=2)
    view = siq.simulate(p, 30, runs=3, seed=7, backbone=paper.backbone(backbone, 300, 7))
    python, shell = widgets.commands(p, T=30, runs=3, seed=7, backbone=backbone)
    exec(python, names := {})
    xr.testing.assert_identical(names["result"], view)

    shutil.copy(collection.NOTEBOOKS / "21_scenario.ipynb", tmp_path)
    program, source, _, *values = shlex.split(shell, comments=True)
    assert program == "papermill"
    forked.run(tmp_path, forked.with_values, source, values)
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "output" / "scenario.nc"), view)
