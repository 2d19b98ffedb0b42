"""What shows only in real JupyterLab, at 1280 × 720. Screenshots go to output/screenshots."""

import json
import os
import secrets
import shutil
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import nbformat
import pytest

import siqlib as siq
from siqlib import paper
from siqlib._notebooks import collection

SCREENSHOTS = Path(__file__).parents[1] / "output" / "screenshots"
SESSION = "window.jupyterapp?.shell.currentWidget?.sessionContext"
OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


pytestmark = pytest.mark.xdist_group("browser")  # so that one server and one browser suffice


@pytest.fixture(scope="module")
def lab(chromium, tmp_path_factory):
    """The folder of a server with settings of its own, and the address of a notebook in it."""
    home, token = tmp_path_factory.mktemp("lab"), secrets.token_hex()
    options = [
        "--no-browser",
        "--allow-root",
        "--ip=127.0.0.1",
        f"--IdentityProvider.token={token}",
    ]
    options += ["--LabApp.expose_app_in_browser=True", "--LabApp.extension_manager=readonly"]
    options += ["--LanguageServerManager.autodetect=False"]  # The search starts node many times.
    folders = {f"JUPYTER_{kind}_DIR": str(home / kind) for kind in ("CONFIG", "DATA", "RUNTIME")}
    settings = folders | {"SIQLIB_PROGRESS": "1"}
    command = [sys.executable, "-m", "jupyterlab", *options]
    with subprocess.Popen(command, cwd=home, env=os.environ | settings) as server:
        try:
            deadline = time.monotonic() + 120
            while not list(home.glob("RUNTIME/jpserver-*-open.html")):
                assert server.poll() is None and time.monotonic() < deadline, "it did not start"
                time.sleep(0.2)
            url = json.loads(next(home.glob("RUNTIME/jpserver-*.json")).read_text())["url"]
            yield home, f"{url}lab/tree/{{}}?reset&token={token}"
        finally:
            server.terminate()
            with suppress(subprocess.TimeoutExpired):  # It can hang on a thread as it exits.
                server.wait(15)
            server.kill()


@pytest.fixture(scope="module")
def page(chromium):
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=120_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=OFFLINE)
        page = browser.new_page(viewport={"width": 1280, "height": 720})
        page.set_default_timeout(120_000)
        page.on("dialog", lambda dialog: dialog.accept())
        yield page
        page.screenshot(path=SCREENSHOTS / "last.png")  # where a test failed


def visit(page, address):
    page.goto(address)
    page.wait_for_function(f"{SESSION}?.session?.kernel?.status === 'idle'", polling=100)


def run_all(page):
    page.evaluate("void jupyterapp.commands.execute('notebook:run-all-cells')")


def save_and_reopen(page, address):
    page.evaluate("jupyterapp.shell.currentWidget.context.save()")
    page.evaluate(f"{SESSION}.shutdown()")
    visit(page, address)


@pytest.mark.slow
def test_the_explorer(page, lab):
    from playwright.sync_api import expect

    home, address = lab
    shutil.copy(collection.NOTEBOOKS / "20_explorer.ipynb", home)
    visit(page, address := address.format("20_explorer.ipynb"))
    run_all(page)
    picture, panel = page.locator("img.widget-image"), page.locator(".siqlib-panel")
    still = page.locator(".siqlib-still")

    def shows(p, name):
        expect(panel).to_contain_text(f"The threshold is {siq.threshold(p):.4f}")
        expect(picture).to_have_count(1)
        page.wait_for_function("document.querySelector('img.widget-image').naturalWidth > 0")
        page.screenshot(path=SCREENSHOTS / f"{name}.png")

    expect(picture).to_be_in_viewport()  # Run All ends on the live sliders
    expect(still).to_be_hidden()
    shows(siq.COVID, "1-start")
    before = picture.get_attribute("src")
    homophily = page.locator(".widget-slider", has_text="θ: homophily")
    homophily.locator(".noUi-handle").press("ArrowRight")
    expect(picture).not_to_have_attribute("src", before)
    shows(siq.COVID.replace(theta=0.51), "2-slider")
    page.get_by_role("button", name="Pin", exact=True).click()
    expect(panel).to_contain_text("curves are pinned")
    page.get_by_role("button", name="Figure 2").click()
    shows(paper.FIG2, "3-preset")
    page.get_by_role("button", name="Reset", exact=True).click()
    shows(siq.COVID, "4-reset")

    for size in ("450", "300"):  # between the slider's stops, and on one
        panel.locator("input[type=number]").fill(size)
        panel.locator("input[type=number]").press("Enter")
        expect(panel).to_contain_text(f"-p n {size} ")
    subscript = page.locator(".widget-label", has_text="probability of severe").locator("span")
    expect(subscript).to_have_css("vertical-align", "sub")

    picture.evaluate("image => image.closest('.siqlib-panel').scrollIntoView()")
    for control in panel.locator(".noUi-handle, select").all():
        control.scroll_into_view_if_needed()
        expect(control).to_be_in_viewport()
        expect(picture).to_be_in_viewport(ratio=0.99)
    panel.get_by_label("backbone").select_option("ba")
    expect(panel).to_contain_text("safe testing rate on this backbone")
    page.screenshot(path=SCREENSHOTS / "5-last-control.png")
    expect(page.locator('[data-mime-type="application/vnd.jupyter.stderr"]')).to_have_count(0)

    save_and_reopen(page, address)
    page.locator(".jp-Cell").last.scroll_into_view_if_needed()
    expect(page.get_by_text("model not found")).to_be_attached()
    expect(page.get_by_text("model not found")).to_be_hidden()
    expect(still).to_be_visible()
    page.screenshot(path=SCREENSHOTS / "6-reopened.png")


# The slow steps wait for a file, so that the test can look at them for as long as it needs.
SLOW_WORK = """import pathlib, time
import siqlib as siq
from siqlib import widgets
from siqlib._basics import progress
from siqlib.notebook import solution

def wait_for(name, show=lambda: None):
    while not pathlib.Path(name).exists():
        show()
        time.sleep(0.05)

with progress.bar(lambda: 0.5) as show:
    wait_for("seen the bar", show)
widgets.explore(lambda ax, p: wait_for("seen the sign") if p.v > 0.825 else None, siq.COVID, "v")"""


@pytest.mark.slow
def test_solutions_signs_of_work_and_refusals(page, lab):
    from playwright.sync_api import expect

    home, address = lab
    stored = nbformat.read(collection.NOTEBOOKS / "32_outbreak_probability.ipynb", 4)
    (solution,) = (cell for cell in stored.cells if "solution" in cell.metadata.get("tags", []))
    solution.source = "# Solution\nsolution()\nprint('one_vaccinated_case')"
    sources = [SLOW_WORK, "siq.COVID.replace(v=82)"]
    stored.cells = [nbformat.v4.new_code_cell(source) for source in sources]
    stored.cells.insert(1, solution)
    nbformat.write(stored, home / "small.ipynb")
    answer = page.locator(".jp-OutputArea-output", has_text="one_vaccinated_case")

    visit(page, address := address.format("small.ipynb"))
    page.locator(".jp-Cell").last.scroll_into_view_if_needed()
    expect(page.locator(".jp-OutputPlaceholder")).to_contain_text("The solution's output")
    expect(answer).to_be_hidden()
    page.screenshot(path=SCREENSHOTS / "7-exercise.png")

    run_all(page)
    expect(page.locator(".jp-OutputArea progress")).to_be_attached()
    (home / "seen the bar").touch()
    refusal = page.locator(".jp-OutputArea-output", has_text="For 82%, write 0.82")
    expect(refusal).to_be_visible()
    expect(refusal).not_to_contain_text("Traceback")
    expect(page.locator(".jp-OutputArea progress")).to_have_count(0)
    page.screenshot(path=SCREENSHOTS / "8-run.png")
    expect(answer).to_be_attached()
    expect(answer).to_be_hidden()
    page.get_by_text("Show or hide").click()
    expect(answer).to_be_visible()

    page.locator(".noUi-handle").press("ArrowRight")
    expect(page.get_by_text("Working…")).to_be_visible()
    (home / "seen the sign").touch()
    expect(page.get_by_text("Working…")).to_have_count(0)

    save_and_reopen(page, address)
    expect(page.locator(".siqlib-still")).to_be_visible()
    expect(page.get_by_text("model not found")).to_have_count(1)  # the panel's, and no bar's
    expect(page.get_by_text("model not found")).to_be_hidden()
    expect(answer).to_be_hidden()
