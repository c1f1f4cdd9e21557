"""A slider for one of a model's values, with a box in which to type it exactly."""

import html
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import ipywidgets as widgets
import numpy as np

from ...modelling import names
from ...modelling.errors import ModelError
from ...modelling.formulas.parsing import read_value
from ...modelling.model import Model


@dataclass(frozen=True)
class Scale:
    low: float
    high: float
    log: bool


def scale_for(
    model: Model, name: str, wanted: Sequence[float] | None = None, *also: float
) -> Scale:
    """The wanted range, the file's, or a factor of ten either way. It reaches the model's value too."""
    usual = model.file_values[name]
    ends = wanted or model.about(name).range or ((usual / 10, usual * 10) if usual else (0.0, 1.0))
    low, high = (float(extreme(*ends, model.values[name], *also)) for extreme in (min, max))
    return Scale(low, high, low > 0 and high >= 30 * low)


class ValueRow(widgets.HBox):
    """`moved` is called with each new value, and `refused` with what is wrong with a typed one."""

    def __init__(
        self,
        model: Model,
        name: str,
        scale: Scale,
        moved: Callable[[float], None],
        refused: Callable[[str], None],
    ) -> None:
        self._name, self._moved, self._refused, self._value = (
            name,
            moved,
            refused,
            model.values[name],
        )
        self._is_placing = False
        about, state = model.about(name), model.structure.started.get(name)
        symbol = f"{names.as_html(state)}(0)" if state else names.as_html(name)
        label = widgets.HTML(
            f"{symbol} {html.escape(about.meaning)}",
            layout={"width": "290px", "overflow": "hidden"},
        )
        settings = {"value": self._value, "readout": False, "layout": {"width": "300px"}}
        if scale.log:
            # The margin keeps rounding from clipping a value at the very end.
            ends = np.log10([scale.low, scale.high]) + np.array([-1e-12, 1e-12])
            self.slider = widgets.FloatLogSlider(min=ends[0], max=ends[1], **settings)
        else:
            self.slider = widgets.FloatSlider(min=scale.low, max=scale.high, **settings)
        self.field = widgets.Text(continuous_update=False, layout={"width": "110px"})
        super().__init__([label, self.slider, self.field, widgets.HTML(html.escape(about.unit))])
        self.place(self._value)
        self.slider.observe(lambda change: self._on_slide(change.new), "value")
        self.field.observe(lambda change: self._on_type(change.new), "value")

    def _along(self, value: float) -> float:
        is_log = isinstance(self.slider, widgets.FloatLogSlider)
        return float(
            np.clip(
                np.log10(value or 1e-300) if is_log else value, self.slider.min, self.slider.max
            )
        )

    def _show(self, value: float) -> None:
        self._value, self._is_placing = value, True
        self.field.value = f"{value:.8g}"
        self._is_placing = False

    def place(self, value: float) -> None:
        """The browser moves a slider to the nearest step, so the steps are fitted to the value."""
        self._show(value)
        slider, distance = self.slider, self._along(value) - self.slider.min
        step = 10 ** np.floor(np.log10((slider.max - slider.min) / 100))
        with slider.hold_sync():
            slider.step = distance / max(round(distance / step), 1) if distance > 1e-9 else step
            slider.value = value or (
                10**slider.min if isinstance(slider, widgets.FloatLogSlider) else 0
            )

    def follow(self, value: float) -> None:
        if value != self._value:
            self.place(value)

    def _on_slide(self, value: float) -> None:
        # A value that we set comes back here, from the browser rounded to seven decimals.
        if abs(self._along(value) - self._along(self._value)) > 1e-4 * self.slider.step:
            self._show(value)
            self._moved(value)

    def _on_type(self, text: str) -> None:
        if self._is_placing:
            return
        try:
            value = read_value(self._name, text)
        except ModelError as error:
            self._show(self._value)
            self._refused(str(error))
            return
        self.place(value)
        self._moved(value)
