"""The mean-field equations of any model in SymPy, written out from its arrows."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import sympy as sp

from siqlib._basics.arrows import OpinionArrow
from siqlib.params import NAMES, Params

_LETTERS = "v", "n"  # the subscripts of the two groups
_SHORTHANDS = {"transmission": "lambda", "severity": "p"}


def symbol(name: str) -> sp.Symbol:
    """The symbol of a parameter. SymPy prints "lambda" as λ, and "tau_n" with its subscript."""
    return sp.Symbol("lambda" if name == "lam" else name, positive=True)


class Equations(list[sp.Eq]):
    """One equation for each state and group. A notebook shows them as formulas.

    Attributes
    ----------
    variables : the symbols that the equations are for, such as ``S_v``.
    rhs : their derivatives, as a column. ``rhs.jacobian(variables)`` is the Jacobian.
    values : the value of each parameter's symbol, for ``subs``.
    """

    def __init__(self, p: Params) -> None:
        self.values = {symbol(name): value for name, value in vars(p).items()}
        self._names = _latex_names(p)
        self._short, self._definitions = _derivatives(p)
        self.variables = list(self._short)
        self.rhs = sp.Matrix([x.subs(self._definitions) for x in self._short.values()])
        dots = (sp.Derivative(x, sp.Symbol("t")) for x in self.variables)
        super().__init__(sp.Eq(*pair, evaluate=False) for pair in zip(dots, self.rhs, strict=True))

    def _repr_latex_(self) -> str:
        def latex(x: Any) -> str:
            return str(sp.latex(x, symbol_names=self._names, mul_symbol=r"\,"))

        lines = []
        for x, rhs in self._short.items():
            terms = [latex(term) for term in rhs.as_ordered_terms()]
            terms[1:] = [term if term.startswith("-") else f"+ {term}" for term in terms[1:]]
            rows = (" ".join(terms[i : i + 4]) for i in range(0, len(terms), 4))
            lines.append(rf"\frac{{d{latex(x)}}}{{dt}} &= " + r" \\ &\quad ".join(rows))
        lines += [f"{latex(x)} &= {latex(meaning)}" for x, meaning in self._definitions.items()]
        return r"$$\begin{aligned}" + r" \\ ".join(lines) + r"\end{aligned}$$"


def _latex_names(p: Params) -> dict[sp.Symbol, str]:
    """Letters for our extensions, and upright type for a word, or a letter that is taken."""
    in_use, rules = p.model.in_use(vars(p)), p.model.parameters
    letters = {k: rules[k].symbol for k in NAMES if rules[k].symbol.isascii()}
    letters = {k: x for k, x in letters.items() if len(x) == 1 and k in in_use.parameters}
    taken = {"t", *letters.values(), *(x.name for state in in_use.states for x in _pair(state))}
    names = {symbol(name): letter for name, letter in letters.items()}
    for name in (name for name in rules if name not in letters):
        head = name.split("_")[0]
        if name in taken or (len(head) > 1 and sp.latex(symbol(head))[0] != "\\"):
            names[symbol(name)] = r"\mathrm{" + name.replace("_", r"\_") + "}"
    return names


def _derivatives(p: Params) -> tuple[dict[Any, Any], dict[Any, Any]]:
    """Each variable's derivative, and what the shorthands in those stand for."""
    arrows, states, imitation, _ = p.model.in_use(vars(p))
    s, y = {name: symbol(name) for name in vars(p)}, {state: _pair(state) for state in states}
    sizes, drivers, definitions = [s["v"], 1 - s["v"]], _pair("C"), {}
    if "C" in y:  # A user's state has taken the letter.
        drivers = [sp.Dummy(x.name.replace("C", "contacts")) for x in drivers]
    if any(arrow.changes_group for arrow in arrows):
        sizes = [sum(pair[g] for pair in y.values()) for g in (0, 1)]
    sigma, theta = [s["sigma_v"], s["sigma_n"]], s["theta"]
    sigma = _pair("sigma") if imitation else sigma
    spreading = [(1 - sigma[g]) * y["I"][g] for g in (0, 1)]
    for g in (0, 1):
        own, other = (theta / sizes[g] + 1 - theta) * spreading[g], (1 - theta) * spreading[1 - g]
        definitions[drivers[g]] = sp.Mul(2, own + other, evaluate=False)
    prevalence = sum(y["I"] + y["Q"])

    rhs = {x: sp.Integer(0) for pair in [*y.values(), *[sigma] * imitation] for x in pair}
    rates = []
    for g, letter in enumerate(_LETTERS):
        short = {term: sp.Dummy(f"{name}_{letter}") for term, name in _SHORTHANDS.items()}
        definitions |= {x: p.model.scope(s, g)[term] for term, x in short.items()}
        rates += [row for row in replace(p.model, terms={}).rates(s | short, arrows) if row[1] == g]
    for arrow, g, h, rate in rates:
        factors: Mapping[str | None, Any] = {
            None: 1,
            "contacts": drivers[g],
            "prevalence": prevalence,
            "other_group": (1 - theta) * sizes[1 - g],
            "imitation": sigma[g] * (1 - sigma[g]) * prevalence,
            "fatigue": -sigma[g] * (1 - sigma[g]),
        }
        if isinstance(arrow, OpinionArrow):
            rhs[sigma[g]] += rate * factors[arrow.driver]
        else:
            moving = y[arrow.source][g] * rate * factors[arrow.driver]
            rhs[y[arrow.source][g]] -= moving
            rhs[y[arrow.target][h]] += moving
    return rhs, definitions


def _pair(name: str) -> list[Any]:
    return [sp.Symbol(f"{name}_{letter}", nonnegative=True) for letter in _LETTERS]
