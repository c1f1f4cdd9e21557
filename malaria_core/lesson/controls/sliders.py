"""A slider for one of a model's values."""

import html

import ipywidgets as widgets
import numpy as np

from ...modelling import names
from ...modelling.model import Model


def slider_for(
    model: Model, name: str, paper: float
) -> widgets.FloatSlider | widgets.FloatLogSlider:
    """On the file's range, or a factor of ten either way, widened to reach both values."""
    about, usual = model.about(name), model.file_values[name]
    low, high = about.range or ((usual / 10, usual * 10) if usual else (0.0, 1.0))
    low, high = min(low, paper, model.values[name]), max(high, paper, model.values[name])
    state = model.structure.started.get(name)
    symbol = f"{names.as_html(state)}(0)" if state else names.as_html(name)
    settings = {
        "value": model.values[name],
        "description": f"{symbol} {html.escape(about.meaning)}",
        "description_allow_html": True,
        "tooltip": f"{name} {about.unit}".strip(),
        "readout_format": ".4g",
        "style": {"description_width": "290px"},
        "layout": {"width": "620px", "max_width": "98%"},
    }
    if low > 0 and high >= 30 * low:
        # The margin keeps rounding from clipping a value at the very end.
        slider = widgets.FloatLogSlider(
            min=np.log10(low) - 1e-12, max=np.log10(high) + 1e-12, **settings
        )
    else:
        slider = widgets.FloatSlider(min=low, max=high, **settings)
    place(slider, model.values[name])
    return slider


def place(slider: widgets.FloatSlider | widgets.FloatLogSlider, value: float) -> None:
    """The browser moves a slider to the nearest step, so the steps are fitted to the value."""
    if isinstance(slider, widgets.FloatLogSlider):
        step, distance = 0.01, np.log10(value) - slider.min
    else:
        step, distance = (
            10 ** np.floor(np.log10((slider.max - slider.min) / 100)),
            value - slider.min,
        )
    with slider.hold_sync():
        slider.step = distance / max(round(distance / step), 1) if distance > 1e-9 else step
        slider.value = value
