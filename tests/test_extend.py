"""`Params.extend` and `Arrow`: what takes an extended model, what refuses one, and the errors."""

import copy
import dataclasses
import json
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import siqlib as siq
from siqlib import Arrow, literal, model, notebook, ode, plots, symbolic, widgets

BASE = siq.COVID.replace(n=500)
HOSPITAL = [
    Arrow("I", "Q", "tau_n", group="unvaccinated"),
    Arrow("Q", "H", 0.01),
    Arrow("H", "S", "discharge"),
]
WANING = Arrow("S", "S", "waning", group="vaccinated", to_group="unvaccinated")
FIXED = BASE.extend(HOSPITAL, tau_n=0.02, discharge=0.1)
P = FIXED.extend([WANING], waning=1 / 180)
BACKBONE, CONTACTS = siq.erdos_renyi(50, 0.2, 1), siq.Contacts([(0.5, 1, 2), (0.7, 2, 3)])


def test_it_is_a_value_like_any_other():
    assert (P.tau_n, P.arrows) == (0.02, (*HOSPITAL, WANING)) and not BASE.arrows
    twins = (
        pickle.loads(pickle.dumps(P)),
        copy.deepcopy(P),
        eval(repr(P), {"Params": siq.Params, "Arrow": Arrow}),
    )
    assert {P, *twins} == {P} and P != FIXED != BASE == BASE.extend([])
    assert dataclasses.replace(P, tau_n=0.1) == P.replace(tau_n="1e-1") != P
    with pytest.raises(dataclasses.FrozenInstanceError):
        P.tau_n = 1
    with pytest.raises(TypeError, match="Did you mean 'discharge'"):
        P.replace(dischrage=1)


def test_an_unused_parameter_or_a_silent_arrow_changes_no_run():
    for backbone in None, BACKBONE:
        expected = siq.simulate(BASE, 30, seed=1, backbone=backbone)
        for p in BASE.extend(x=3), BASE.extend([Arrow("I", "Q", "x")], x=0):
            xr.testing.assert_equal(siq.simulate(p, 30, seed=1, backbone=backbone), expected)


def test_sweeps_schedules_and_comparisons():
    grid = siq.sweep(P, {"waning": [0, 0.1]}, T=30, runs=2, seed=1, flows=True)
    alone = siq.simulate(P.replace(waning=0.1), times=[30], runs=2, seed=1, flows=True)
    np.testing.assert_array_equal(grid.H[1], alone.H[:, 0])
    assert (grid.S[0, :, 0] > grid.S[1, :, 0]).all()
    assert siq.tabulate(siq.threshold, P, {"tau_n": [0, 0.1]}).diff(
        "tau_n"
    ).item() == pytest.approx(-0.1)
    policies = {"as is": {}, "more": {10: {"tau_n": "x20"}}}
    result = siq.compare(P, policies, 60, runs=40, seed=1, start=siq.Start(0.1, 0))
    xr.testing.assert_equal(*(result.sel(policy=k, time=slice(10), drop=True) for k in policies))
    assert siq.averted(result).loc["more", "infections"].low > 0
    total = sum(result[state] for state in "SIQH").sum("group")
    np.testing.assert_allclose(total, 1)


def test_a_factor_multiplies_the_value_without_the_schedule():
    factors = {5: {"tau": "x2", "eta": 0.3}, 10: {"tau": "x3"}, 15: {"tau": "x1", "eta": "x1"}}
    numbers = {5: {"tau": 0.1, "eta": 0.3}, 10: {"tau": 0.15}, 15: {"tau": 0.05, "eta": 0.1}}
    p = BASE.replace(eta=0.1)
    xr.testing.assert_allclose(*(siq.mean_field(p, 30, changes=c) for c in (factors, numbers)))
    for bad, message in (
        ("x11", "eta, which is 0.1 x11, must be a fraction"),
        ("x-1", "factor on eta"),
    ):
        with pytest.raises(ValueError, match=message):
            siq.simulate(p, changes={5: {"eta": bad}})


def test_a_result_on_disk_gives_its_model_back(tmp_path):
    (result := siq.simulate(P, 5, seed=1)).to_netcdf(tmp_path / "result.nc")
    assert (loaded := xr.load_dataset(tmp_path / "result.nc")).identical(result)
    assert notebook.read_params(loaded.attrs) == P


def test_a_checkpoint_knows_its_arrows(tmp_path):
    def sweep(p):
        return siq.sweep(p, {"tau_n": [0, 0.1]}, T=10, runs=3, checkpoint=tmp_path)

    assert sweep(FIXED).identical(sweep(FIXED))
    other_arrows = BASE.extend([*HOSPITAL, Arrow("H", "Q", 1)], tau_n=0.02, discharge=0.1)
    for other, name in (
        (other_arrows, 'arrows is .*"H", "target": "Q".* here'),
        (FIXED.replace(discharge=0), "discharge is"),
    ):
        with pytest.raises(ValueError, match=f"another sweep: {name}"):
            sweep(other)


def test_a_fit_finds_an_added_parameter_and_keeps_the_arrows(tmp_path):
    truth, weeks = P.replace(n=10**6, v=0.7, tau_n=0.06), np.arange(0, 85, 7)
    run = siq.simulate(truth, times=weeks, start=siq.Start.cases(300, 300), flows=True, seed=1)
    counts = np.diff((run.severe_cases + run.positive_tests).values[0] * truth.n, axis=0)
    cases = pd.DataFrame(counts.round(), weeks[:-1], list(model.GROUPS))
    fit = siq.fit(truth.replace(tau_n=0.01), cases, free=["tau_n"], seed=1)
    estimate, low, high = fit.estimates.loc["tau_n"]
    assert abs(estimate - 0.06) < high - low < 0.02  # The width is about four standard errors.
    fit.save(tmp_path / "fit.json")
    assert (
        siq.load_fit(tmp_path / "fit.json").params == fit.params and fit.params.arrows == P.arrows
    )


def test_a_notebook_takes_arrows_as_text():
    text = "{arrows: [{source: I, target: Q, rate: tau_n, group: unvaccinated}], tau_n: 1e-1}"
    expected = siq.COVID.extend(HOSPITAL[:1], tau_n=0.1)
    assert (
        notebook.read_params({"arrows": text})
        == expected
        == notebook.read_params({"arrows": expected})
    )
    assert notebook.read_params({"arrows": ""}) == siq.COVID
    python, command = widgets.commands(P, T=1, runs=1, seed=1, backbone="none")
    exec(python, names := {})
    assert names["p"] == P and json.dumps("waning") in command
    for bad, message in ("[{source: I, target: Q}]", "no rate"), ("[{sorce: I}]", "mean 'source'"):
        with pytest.raises(ValueError, match=message):
            notebook.read_params({"arrows": bad})


def test_its_pictures_show_the_new_state():
    texts = [text.get_text() for text in plots.diagram(P).axes[0].texts]
    assert {"H", "discharge"} <= set(texts) and any("becoming unvaccinated" in t for t in texts)
    _, ax = plots.panels("")
    solved = siq.mean_field(P, 30)
    plots.trajectories(ax, solved, solved, "vaccinated", of_group=True)
    curves = [line.get_ydata() for line in ax.lines if line.get_linestyle() == "-"]
    assert len(curves) == 4 and np.allclose(np.sum(curves, axis=0), 1)
    plt.close("all")
    assert r"\mathrm{discharge}" in symbolic.equations(P)._repr_latex_()


def test_the_equations_are_shown_in_the_papers_symbols():
    shown = symbolic.equations(BASE)._repr_latex_()
    assert r"\lambda_{n} &= \lambda\,\left(1 - \eta\right)" in shown and "mathrm" not in shown


def test_the_papers_arrows_give_the_printed_equations():
    rhs = symbolic.equations(BASE).rhs.subs(symbolic.symbol("eta"), 0)
    assert (
        (rhs - symbolic.y_dot.reshape(6, 1)).expand().applyfunc(lambda x: x.cancel()).is_zero_matrix
    )


REFUSALS = {
    "endemic_equilibrium": siq.endemic_equilibrium,
    "outbreak_probability": siq.outbreak_probability,
    "estimate_threshold": siq.estimate_threshold,
    "least_sufficient": lambda p: siq.least_sufficient(p, "v"),
    "pair": lambda p: siq.threshold(p, backbone=BACKBONE, method="pair"),
    "literal": lambda p: literal.run(p, 1),
    "vector_field": ode.vector_field,
    "jacobian": lambda p: ode.jacobian(p, np.ones((3, 2))),
    "Proposition 4": lambda p: ode.proposition_4(p, np.ones((3, 2))),
    "Theorem 1": lambda p: siq.theorem1.tau_bar(p),
    "transitions": model.transitions,
    "infection_matrix": model.infection_matrix,
    "paper's formulas": lambda p: symbolic.evaluate(symbolic.tau_bar, [p]),
    "paper's figures": lambda p: siq.figures.Figure(4, "", p),
}


@pytest.mark.parametrize("name", REFUSALS)
def test_a_function_of_the_papers_model_refuses_an_arrow_by_name(name):
    with pytest.raises(ValueError, match=rf"Arrow\('I', 'Q', 'tau_n'.* not supported .*{name}"):
        REFUSALS[name](FIXED)


@pytest.mark.parametrize(
    ("arrow", "where", "message"),
    [
        (Arrow("S", "S", 1, to_group="vaccinated"), {"backbone": BACKBONE}, "on a backbone"),
        (Arrow("I", "Q", 1, to_group="vaccinated"), {"contacts": CONTACTS}, "on contacts"),
        (Arrow("S", "A", 1, driver="other_group"), {"activity": np.ones(500)}, "with activity="),
        (Arrow("I", "Q", 0.1, driver="contacts"), {"contacts": CONTACTS}, "act first"),
        (Arrow("S", "Q", 0.9, driver="contacts"), {"contacts": CONTACTS}, "add up to"),
        (Arrow("S", "S", 1, to_group="vaccinated"), {"changes": {1: {"concern": 1}}}, "imitation"),
    ],
)
def test_an_arrow_that_cannot_be_run_exactly_is_refused_by_name(arrow, where, message):
    with pytest.raises(ValueError, match=message) as error:
        siq.simulate(BASE.extend([arrow]), **where)
    assert repr(arrow) in str(error.value)


def test_an_arrow_that_a_schedule_switches_on_is_checked_too():
    with pytest.raises(ValueError, match="'waning'.* on a backbone"):
        siq.simulate(P.replace(waning=0), backbone=BACKBONE, changes={5: {"waning": 0.1}})


@pytest.mark.parametrize("name", ["pair", "Theorem 1", "estimate_threshold"])
def test_an_arrow_that_follows_tau_is_refused_at_no_testing_too(name):
    with pytest.raises(ValueError, match=r"'0.5 \* tau'.* not supported"):
        REFUSALS[name](BASE.replace(tau=0).extend([Arrow("I", "Q", "0.5 * tau")]))


@pytest.mark.parametrize(
    "where", [{"responsibility": np.ones(500)}, {"changes": {1: {"concern": 1}}}]
)
def test_a_rate_cannot_name_a_sigma_that_is_replaced(where):
    with pytest.raises(ValueError, match="'sigma_v'.* replaces sigma_v"):
        siq.simulate(BASE.extend([Arrow("I", "Q", "sigma_v")]), **where)


def test_a_threshold_is_refused_where_few_cases_do_not_spread_linearly():
    moving = BASE.replace(v=1).extend([Arrow("I", "I", 0.1, to_group="unvaccinated")])
    with pytest.raises(ValueError, match="to_group.* otherwise empty"):
        siq.threshold(moving)
    even = moving.replace(theta=0, lam=0.8)
    cases = siq.mean_field(
        even.replace(tau=siq.threshold(even)), times=[300, 400], start=siq.Start(1e-9, 0)
    ).I.sum("group")
    assert (cases[1] / cases[0]).item() == pytest.approx(1, abs=1e-4)

    cautious = BASE.extend([Arrow("S", "Q", "k", driver="prevalence")], k=0.9 * BASE.beta)
    assert siq.threshold(cautious) == pytest.approx(siq.threshold(BASE))
    with pytest.raises(ValueError, match="'prevalence'.* keeps filling Q"):
        siq.reproduction_number(cautious.replace(k=1.1 * BASE.beta))


def test_a_misspelt_parameter_does_not_pass_for_a_new_one():
    with pytest.warns(UserWarning, match=r"No arrow uses thetta.* replace\(theta="):
        BASE.extend([Arrow("I", "Q", "gamma_x")], gamma_x=0.1, thetta=0.9)


def test_imported_cases_leave_no_threshold():
    with pytest.raises(ValueError, match=r"Arrow\('S', 'I', 0.001\) .* never dies out"):
        siq.threshold(BASE.extend([Arrow("S", "A", 1), Arrow("S", "I", 0.001)]))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: BASE.extend([Arrow("Q", "Ward", 1), Arrow("Wart", "S", 1)]), "mean 'Ward'"),
        (lambda: BASE.extend([Arrow("Q", "s", 1)]), "Did you mean 'S'"),
        (lambda: BASE.extend([Arrow("R", "I", 1)]), "set immunity first"),
        (lambda: BASE.extend([Arrow("I", "Q", "tua_n")], tau_n=1), "Did you mean 'tau_n'"),
        (lambda: Arrow("I", "Q", -0.1), "from I to Q must be a number of at least 0"),
        (lambda: Arrow("I", "Q", 10**400), "too large"),
        (lambda: BASE.replace(tau=10**400), "tau must be .* too large"),
        (lambda: BASE.extend([Arrow("I", "Q", "x")], x=-1), "x must be a number of at least 0"),
        (lambda: BASE.extend([Arrow("I", "Q", "1 - x")], x=0).replace(x=2), "got -1 at x = 2"),
        (lambda: BASE.extend([Arrow("I", "Q", "1 / x")], x=0), "got nan at x = 0"),
        (lambda: siq.simulate(BASE, changes={1: {"lam": "x5"}}), "0.36 x5, .* got 1.8$"),
        (lambda: BASE.extend(tau=1), "'tau' is taken. To set it, use replace"),
        (lambda: P.extend(waning=1), "'waning' is taken"),
        (lambda: BASE.extend([Arrow("Q", "draws", 1)]), "'draws' is taken"),
        (lambda: BASE.extend(seed=1), "'seed' is taken, for random seed"),
        (lambda: BASE.extend([Arrow("I", "Q", "vaccinated")]), "set group='vaccinated'"),
        (lambda: BASE.extend([Arrow("Q", "H", 1)], H=1), "'H' is taken"),
        (lambda: BASE.extend([Arrow("Q", "prevalence", 1)]), "'prevalence' is taken"),
        (lambda: BASE.extend([Arrow("Q", "infections", 1)]), "'infections' is taken"),
        (lambda: Arrow("Q", "in care", 1), "letters, digits and _"),
        (lambda: Arrow("I", "Q", "exit()"), "A rate must be a number"),
        (lambda: Arrow("I", "Q", "tau.real"), "A rate must be a number"),
        (lambda: Arrow("I", "Q", 1, group="unvacinated"), "mean 'unvaccinated'"),
        (lambda: Arrow("I", "Q", 1, driver="contact"), "mean 'contacts'"),
        (lambda: Arrow("S", "S", 1), "moves nobody"),
        (lambda: BASE.extend([("I", "Q", 1)]), "must be a list such as"),
        (
            lambda: BASE.extend([Arrow("I", "Q", 1)] * 20).extend([Arrow("I", "Q", 1)] * 13),
            "32 added",
        ),
        (lambda: BASE.extend([Arrow("I", f"X{i}", 1) for i in range(13)]), "12 added states"),
    ],
)
def test_errors(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make()


def test_a_model_at_the_limits_runs():
    chain = ["Q", *(f"X{i}" for i in range(12)), "S"]
    ends = [*zip(chain, chain[1:], strict=False), *zip(chain[1:], "IQ" * 6, strict=False)]
    arrows = [Arrow(*pair, 1, driver="prevalence") for pair in (ends + ends)[:32]]
    p, start = BASE.replace(n=10**6, latency=1, immunity=1).extend(arrows), siq.Start(0.2, 0.3)
    gap = siq.simulate(p, 5, start=start, seed=1) - siq.mean_field(p, 5, start=start)
    assert len(gap) == 18 and abs(gap).to_dataarray().max() < 5 * p.n**-0.5
    people = siq.simulate(p, 5, start=start, seed=1, backbone=BACKBONE).drop_vars("prevalence")
    np.testing.assert_allclose(people.to_dataarray().sum(["variable", "group"]), 1)


def test_each_policy_has_its_own_sigma():
    policies = {"rollout": {0: {"uptake": 0.05}, 20: {"sigma_n": 0.8}}, "care": {0: {"concern": 1}}}
    sigma = siq.compare(BASE.replace(v=0.3), policies, 40, runs=2, seed=1).sigma
    np.testing.assert_allclose(sigma[0].sel(time=[10, 30]), [[[0.3, 0.5], [0.3, 0.8]]] * 2)
    assert (sigma[1, :, -1] > sigma[1, :, 0]).all()
    grid = siq.sweep(BASE.replace(n=333), {"concern": [0, 1]}, T=5, seed=1)
    np.testing.assert_allclose(grid.sigma[0, 0], [0.3, 0.5])


@pytest.mark.parametrize("n", [333, 10**6])
def test_runs_are_paired_until_imitation_begins(n):
    policies = {"as is": {}, "care": {50: {"concern": 3, "fatigue": 0.1}}}
    result = siq.compare(BASE.replace(n=n), policies, 60, runs=5, seed=1).drop_vars("sigma")
    before, after = (result.sel(time=times) for times in (slice(50), 60))
    xr.testing.assert_equal(*(before.sel(policy=name, drop=True) for name in policies))
    assert (after.infections[0] != after.infections[1]).any()


def test_a_share_that_splits_an_exit_is_fitted_and_slid_from_0_to_1():
    split = [Arrow("I", "Q", "0.1 * share"), Arrow("I", "H", "0.1 * (1 - share)")]
    truth = BASE.replace(n=10**6, lam=0.6).extend(
        [*split, Arrow("H", "S", "1 / stay")], share=0.8, stay=9
    )
    weeks = np.arange(0, 57, 7)
    ode = siq.mean_field(truth, times=weeks, start=siq.Start.cases(500, 500), flows=True)
    counts = np.diff((ode.severe_cases + ode.positive_tests).values * truth.n, axis=0)
    cases = pd.DataFrame(counts.round(), weeks[:-1], list(model.GROUPS))
    _, low, high = siq.fit(truth.replace(share=0.3), cases, free=["share"], seed=1).estimates.loc[
        "share"
    ]
    assert 0.3 < low < 0.8 < high <= 1

    sliders = widgets.explore(lambda ax, p: None, truth, "share", "stay").controls
    assert (sliders["share"].min, sliders["share"].max) == (0, 1)
    assert sliders["stay"].min == sliders["stay"].step

    joint = BASE.extend([Arrow("I", "Q", "1 - a - b")], a=0, b=0)
    with pytest.raises(ValueError, match="rate of Arrow.* a range of its own"):
        siq.fit(joint.replace(n=10**6), cases, free=["a", "b"], seed=1)


def test_a_rollout_has_a_threshold_at_every_value_of_an_added_rate():
    p = BASE.replace(uptake=0.01).extend([Arrow("I", "Q", "k")], k=0.2)
    found = siq.tabulate(siq.threshold, p, {"k": [0, 0.1]})
    assert found.values == pytest.approx(siq.threshold(BASE.replace(v=1)) - np.array([0, 0.1]))


def test_a_threshold_needs_rates_that_hold_without_testing():
    with pytest.raises(ValueError, match="needs rates that hold from tau = 0 up.*'tau - 0.01'"):
        siq.threshold(BASE.extend([Arrow("I", "Q", "tau - 0.01")]))


def test_no_two_parameters_share_a_letter_in_the_equations():
    p = BASE.replace(uptake=0.01).extend([Arrow("I", "Q", "u * t * k")], u=1, t=1, k=1)
    shown = symbolic.equations(p)._repr_latex_()
    assert r"\mathrm{u}" in shown and r"\mathrm{t}" in shown and r"\mathrm{k}" not in shown


BUILT_IN = """
import pytest, siqlib as siq
from siqlib import figures, model, ode, symbolic
p = siq.COVID.replace(n=500)
assert siq.load_fit("stored/2/fit.json").params.stay == p.stay == 10
assert not figures._changed(5, {"n": 10_000})
siq.sweep(p, {"tau": [0]}, T=9, checkpoint="kept")
print(siq.simulate(p, seed=1).prevalence.sum().item())

on = p.replace(admission=0.1)
assert siq.simulate(on, seed=1).H.max() > 0 and siq.mean_field(on).H.max() > 0
assert siq.threshold(on) == pytest.approx(siq.threshold(p) - 0.1)
paper_only = model.transitions, model.infection_matrix, ode.vector_field, siq.endemic_equilibrium
for function in *paper_only, lambda p: symbolic.evaluate(symbolic.tau_bar, [p]):
    with pytest.raises(ValueError, match="admission=0.1 is not supported"):
        function(on)
siq.sweep(p, {"admission": [0, 0.1]}, T=9, checkpoint="swept")
with pytest.raises(ValueError, match="stay is 10.0 there and 5.0 here"):
    siq.sweep(p.replace(stay=5), {"admission": [0, 0.1]}, T=9, checkpoint="swept")
"""


@pytest.mark.slow
def test_a_part_is_built_in_as_the_manual_says_and_changes_no_run_and_no_stored_file(tmp_path):
    """In a copy of the package. An edit to model.py would compile the engines again, so the copy's
    params.py hands the part to the model."""
    package = shutil.copytree(Path(siq.__file__).parent, tmp_path / "siqlib")
    shutil.copytree(Path(__file__).parent / "stored", tmp_path / "stored")
    manual = (Path(__file__).parents[1] / "docs" / "architecture.md").read_text("utf-8")
    declared = "".join(f"    {line}\n" for line in manual.splitlines() if "= _declare(" in line)
    (part,) = (line for line in manual.splitlines() if line.startswith("Part("))
    added = f'from siqlib.model import Part\nDEFINITION["parts"] += {part}\nParams.model ='
    source = (package / "params.py").read_text("utf-8").replace("Params.model =", added)
    source = source.replace("    # fmt: on", f"{declared}    # fmt: on")
    (package / "params.py").write_text(source, "utf-8")
    siq.sweep(BASE, {"tau": [0]}, T=9, seed=1, checkpoint=tmp_path / "kept")
    printed = subprocess.check_output([sys.executable, "-c", BUILT_IN], cwd=tmp_path)
    assert float(printed) == siq.simulate(BASE, seed=1).prevalence.sum().item()
