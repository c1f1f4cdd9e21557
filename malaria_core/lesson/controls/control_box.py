"""Sliders that redraw a figure in place, with R0 and the long-run outcome beside it."""

import html
import io
import shlex
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import ipywidgets as widgets
import numpy as np
from PIL import Image

from ...modelling import names
from ...modelling.errors import ModelError
from ...modelling.model import Model
from ..figures.labels import describe_changes
from ..figures.panel import Panel
from ..figures.rendering import as_png
from ..results.findings import Findings
from ..results.writing import free_path, write_whole
from .live_figure import LiveFigure
from .sliders import place, slider_for

Draw = Callable[[Model], Sequence[Panel]]
STATIC_NOTE = (
    "Sliders appear here when the notebook is running. To start it: `make lab`, then Run All Cells."
)


def _status(found: Findings, outcome: str) -> str:
    threshold = found.threshold("<i>R</i><sub>0</sub>", 4)
    return f"<b>{threshold}</b>&ensp;{html.escape(' '.join([outcome, *found.missing.values()]))}"


class Controls(widgets.VBox):
    """`papers` are the models to reset to; with more than one, a switch chooses between them."""

    def __init__(
        self,
        draw: Draw,
        varied: Sequence[str],
        papers: Mapping[str, Model],
        changes: Mapping[str, float],
        command: Sequence[str],
        remark: Callable[[Model], str] | None = None,
    ) -> None:
        self._draw, self._papers, self._command, self._remark = draw, papers, command, remark
        paper = next(iter(papers.values()))
        self._changes = {name: value for name, value in changes.items() if name in paper.values}
        self._live, self._panels = LiveFigure(), list[Panel]()
        start = paper.with_values(**self._changes)
        self.sliders = {}
        for name in (names.resolve(typed, paper.values, "parameter") for typed in varied):
            self.sliders[name] = slider_for(start, name, paper.values[name])
            self.sliders[name].observe(
                lambda change, name=name: self._move(name, change.new), "value"
            )
        self.switch = widgets.ToggleButtons(options=list(papers))
        self.switch.observe(lambda _: self.redraw(), "value")
        self.reset = widgets.Button(description="Reset", tooltip="Back to the paper's values")
        self.reset.on_click(self._reset)
        self.save = widgets.Button(
            description="Save figure", tooltip="Write a PNG file beside the notebook"
        )
        self.save.on_click(self._save)
        # Fixed heights, so that the page does not jump when a message changes.
        self.status = widgets.HTML(layout={"height": "4.6em", "overflow": "auto"})
        self.command = widgets.HTML(layout={"height": "4.6em", "overflow": "auto"})
        self.saved = widgets.HTML()
        self.picture = widgets.Image(
            format="png",
            layout={"max_width": "100%", "object_fit": "contain", "object_position": "left top"},
        )
        super().__init__(
            [
                *([self.switch] if len(papers) > 1 else []),
                *self.sliders.values(),
                self.status,
                self.picture,
                widgets.HBox([self.reset, self.save, self.saved]),
                self.command,
            ]
        )
        self.redraw()

    @property
    def model(self) -> Model:
        return self._papers[self.switch.value].with_values(**self._changes)

    def _move(self, name: str, value: float) -> None:
        # A value that we set comes back here, from the browser rounded to seven decimals.
        slider, present = self.sliders[name], self.model.values[name]
        scale = np.log10 if isinstance(slider, widgets.FloatLogSlider) else float
        echo = abs(scale(value) - scale(present)) < 1e-4 * slider.step
        if not echo:
            self._changes[name] = value
            self.redraw()

    def _reset(self, _: object) -> None:
        self._changes = {}
        for name, slider in self.sliders.items():
            place(slider, self.model.values[name])
        self._live.refit()
        self.redraw()

    def redraw(self) -> None:
        # The browser sends a slider's next value only once the kernel is idle, so none queue up.
        model = self.model
        try:
            found = Findings(model)
            outcome = self._remark(model) if self._remark else f"In the long run {found.long_run}."
            status = _status(found, outcome)
            self._panels = list(self._draw(model))
            self.picture.value = self._live.render(self._panels)
            if not self.picture.width:
                self.picture.width = Image.open(io.BytesIO(self.picture.value)).width
        except ModelError as error:
            status, self._panels = (
                f"<b>No picture for these values.</b> {html.escape(str(error))}",
                [],
            )
        self.picture.layout.visibility = "visible" if self._panels else "hidden"
        self.save.disabled = not self._panels
        self.status.value = f'<div style="line-height: 1.4">{status}</div>'
        options = [
            word for name, value in model.changes.items() for word in ("-p", name, f"{value:.10g}")
        ]
        command = shlex.join(["malaria", "run", *self._command, *options, "--out", "results"])
        self.command.value = (
            '<div style="line-height: 1.4">To keep these values, click and copy: '
            f'<code style="user-select: all">{html.escape(command)}</code></div>'
        )

    def _save(self, _: object) -> None:
        path = free_path(Path(f"{self.model.name}.png"))
        try:
            write_whole(
                path, as_png(self._panels, describe_changes(self.model, self.model.changes))
            )
            self.saved.value = f"Saved as {html.escape(path.name)}"
        except OSError as error:
            self.saved.value = f"Could not write {html.escape(path.name)}: {error.strerror}"

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        # What a viewer without a kernel shows, and what nbval compares.
        return super()._repr_mimebundle_(**options) | {
            "text/markdown": f"*{STATIC_NOTE}*",
            "text/plain": STATIC_NOTE,
        }
