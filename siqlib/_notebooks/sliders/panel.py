"""Controls over a picture that follows them."""

import base64
import html
import io
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import ipywidgets
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from siqlib._basics import checks, compile_notice
from siqlib._notebooks.charts.frame import use_style
from siqlib._notebooks.sliders.controls import control, keep_rates_valid, symbol
from siqlib._notebooks.sliders.layout import arrange, leave_stand_in
from siqlib.params import Params

_CODE = "white-space: pre-wrap; word-break: normal; line-height: 1.4; padding: 8px"
_STILL = "Sliders appear here when you run the notebook in JupyterLab."


class _Drawing(NamedTuple):
    values: dict[str, Any]  # of the controls
    ax: Axes
    curves: list[Any]  # the view's own solid lines


class Panel(ipywidgets.VBox):
    """Controls beside one picture, which is redrawn in place so that figures cannot pile up."""

    def __init__(
        self,
        view: Callable[..., Any],
        p: Params,
        names: tuple[str, ...],
        presets: Mapping[str, Params],
        extras: dict[str, Any],
    ) -> None:
        for name in names:
            checks.choice("parameter", name, vars(p))
        for name, value in extras.items():
            if not isinstance(value, list | tuple) and name not in vars(p):
                checks.choice("input", name, checks.RULES)
        self._view, self._p, self._presets, self._paused = view, p, presets, False
        self.controls = {
            name: control(name, *(vars(q)[name] for q in (p, *presets.values()) if name in vars(q)))
            for name in names
        } | {name: control(name, value) for name, value in extras.items()}
        for name in names if p.arrows else ():
            keep_rates_valid(self.controls[name], p, name)
        self._initial = {name: each.value for name, each in self.controls.items()}
        for each in self.controls.values():
            each.observe(self._redraw, "value")

        self.buttons = [ipywidgets.Button(description=name) for name in (*presets, "Reset")]
        for button in self.buttons:
            button.on_click(self._jump)
        self.pin = ipywidgets.ToggleButton(description="Pin", tooltip="Keep these curves in view")
        self.pin.observe(self._toggle_pin, "value")
        self._pinned: _Drawing | None = None
        self.picture = ipywidgets.Image(layout={"width": "100%", "margin": "0"})
        self.caption, self.status = ipywidgets.HTML(), ipywidgets.HTML()
        self._redraw()
        buttons = self.buttons + [self.pin] * bool(self._shown.curves)
        for button in buttons:
            button.layout = {"width": "auto", "min_width": "80px"}
        results = [self.picture, self.caption]
        toolbar = [*buttons, self.status]
        super().__init__(arrange(self.controls.values(), toolbar, results, self._together))
        self.add_class("siqlib-panel")

    def __repr__(self) -> str:
        return _STILL

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        """A page with no kernel behind it falls back on the picture."""
        figure = self._shown.ax.figure
        assert isinstance(figure, Figure)
        note = figure.text(0.995, 0.005, _STILL, ha="right", va="bottom", size=8, color="0.4")
        still = base64.b64encode(_png(figure)).decode()
        note.remove()
        leave_stand_in(still)
        return {**super()._repr_mimebundle_(**options), "image/png": still}

    def _jump(self, button: ipywidgets.Button) -> None:
        preset = self._presets.get(button.description)
        with self._together():
            for name, value in (vars(preset) if preset else self._initial).items():
                if name in self.controls:
                    self.controls[name].value = value

    @contextmanager
    def _together(self) -> Iterator[None]:
        """Redraw once, after all the changes in the block."""
        self._paused = True
        try:
            yield
        finally:
            self._paused = False
        self._redraw()

    def _toggle_pin(self, _: Any) -> None:
        self._pinned = self._shown if self.pin.value else None
        self.pin.description = "Unpin" if self.pin.value else "Pin"
        self._redraw()

    def _redraw(self, _: Any = None) -> None:
        if self._paused:
            return
        self.status.value = busy = "Working…"
        try:
            with compile_notice.shown_by(lambda line: setattr(self.status, "value", line or busy)):
                self._draw()
        except Exception as error:  # JupyterLab would only log it, out of sight
            self.status.value = f"<b>The picture is out of date.</b> {html.escape(str(error))}"
            raise
        self.status.value = ""

    def _draw(self) -> None:
        values = {name: each.value for name, each in self.controls.items()}
        values = {k: round(v, 10) if isinstance(v, float) else v for k, v in values.items()}
        extras = {name: value for name, value in values.items() if name not in vars(self._p)}
        p = self._p.replace(**{name: values[name] for name in values if name not in extras})
        use_style()
        figure = Figure((8, 4.3), dpi=100)
        figure.subplots_adjust(0.11, 0.15, 0.97, 0.93)  # an automatic layout would draw twice
        ax = figure.subplots()
        told = self._view(ax, p, **extras) or ""
        self._shown = _Drawing(values, ax, [line for line in ax.lines if _is_curve(line, ax)])

        caption, *code = map(html.escape, [told] if isinstance(told, str) else told)
        paragraphs = [caption, *([_add_pinned(self._pinned, self._shown)] if self._pinned else [])]
        blocks = "".join(f'<pre style="{_CODE}; background: #8881">{text}</pre>' for text in code)
        folded = f"<details><summary>Show the code</summary>{blocks}</details>" if code else ""
        self.caption.value = "".join(f"<p>{text}</p>" for text in paragraphs) + folded
        self.picture.value = _png(figure)


def _png(figure: Figure) -> bytes:
    image = io.BytesIO()
    figure.savefig(image, format="png", pil_kwargs={"compress_level": 1})
    return image.getvalue()


def _is_curve(line: Any, ax: Axes) -> bool:
    in_data = line.get_transform() is ax.transData  # unlike a line across the whole picture
    return in_data and line.get_linestyle() == "-" and len(line.get_xdata()) > 1


def _add_pinned(pinned: _Drawing, shown: _Drawing) -> str:
    """Draw the pinned curves under the present ones, and say how they differ."""
    then, now = pinned.ax, shown.ax
    if (then.get_xlabel(), then.get_ylabel()) != (now.get_xlabel(), now.get_ylabel()):
        return "The pinned curves belong to another view."
    for line in pinned.curves:
        now.plot(*line.get_data(), color=line.get_color(), lw=6, alpha=0.25, zorder=1)
    ends = [*then.get_ylim(), *now.get_ylim()]
    now.set_ylim(min(ends), max(ends))
    changed = [
        f"{symbol(name)} = {html.escape(str(value))}"
        for name, value in pinned.values.items()
        if value != shown.values[name]
    ]
    return f"The wide, pale curves are pinned{' at ' * bool(changed)}{', '.join(changed)}."
