"""One run of a notebook: its checked parameters, its figures, and what it writes at the end."""

import base64
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from string import ascii_lowercase
from typing import Any

import numpy as np
from IPython.display import display

from ..dynamics.prevalence import with_prevalence
from ..dynamics.simulation import simulate
from ..modelling import markup, names
from ..modelling.errors import ModelError
from ..modelling.files.model_file import bundled_models, load_model
from ..modelling.model import Model
from .claims.judging import Claims
from .controls.command import Rerun
from .controls.control_box import Controls, Draw
from .figures.labels import describe_changes
from .figures.panel import Panel
from .figures.rendering import FileFormat, as_file, as_png, numbers_behind
from .figures.time_panels import trajectory
from .options import NO_FIGURES, read_options
from .parameters import given_values, out_of_range, was_edited
from .results.csv_text import as_csv
from .results.findings import Findings
from .results.output_dir import fill_output_dir, open_output_dir
from .results.results_json import RESULTS, entry_name, results_json
from .tables import Text


class Run:
    """Checks the values in a notebook's `globals()` and applies them to the named models.

    `name` is the notebook's. Without `models`, the model is the bundled one of that name, or
    else the one in the parameter `model`. `settings` maps each parameter that is no
    model's to the function that checks it.
    """

    def __init__(
        self,
        name: str,
        namespace: Mapping[str, Any],
        models: Sequence[str] | None = None,
        *,
        settings: Mapping[str, Callable[[str, object, Model], Any]] | None = None,
    ) -> None:
        self._folder = open_output_dir(namespace.get("output_dir"))
        self._files: dict[str, bytes] = {}
        self._drawing = not os.environ.get(NO_FIGURES)
        self._options, self._control_count = read_options(), 0
        self._format = FileFormat(self._options.format, self._options.dpi or FileFormat().dpi)
        self._command, own = [name], ["output_dir", *(settings or ())]
        if models is None and name not in bundled_models() and "model" in namespace:
            models, own = [namespace["model"]], [*own, "model"]
            self._command += ["-p", "model", str(namespace["model"])]
        originals = [load_model(source) for source in ([name] if models is None else models)]
        known = [*dict.fromkeys(key for model in originals for key in model.values), *own]
        given = given_values(namespace, known)
        self._is_stale = partial(was_edited, namespace, len(namespace.get("In", ())), given)
        # Later names win, so that papermill's `ν_h` overrides the parameters cell's `nu_h`.
        values = {names.resolve(typed, known, "parameter"): value for typed, value in given.items()}
        self._accepted = frozenset(known if "model" in own or not values else values)
        self.models = {
            model.name: model.with_values(
                **{k: v for k, v in values.items() if k in model.values and k not in own}
            )
            for model in originals
        }
        self._findings = [Findings(model) for model in self.models.values()]
        for found in self._findings:
            simulate(found.model, [1e-9])  # An undefined start is refused now, before any work.
            # Said at once, since a mistake in the file may be the cause. A campaign is no mistake.
            is_campaign = found.model.depends_on_time and found.model.structure.period is None
            if found.r0 is None and not is_campaign:
                display(Text(f"**This model has no $R_0$.** {markup.escape(found.missing['r0'])}"))
        if unusual := dict.fromkeys(
            words for m in self.models.values() for words in out_of_range(m)
        ):
            display(Text(f"**Check your values.** {markup.escape(' '.join(unusual))}"))
        self.settings = {
            key: check(key, namespace[key], self.model) for key, check in (settings or {}).items()
        }
        self._changes = {k: v for model in self.models.values() for k, v in model.changes.items()}

    @property
    def model(self) -> Model:
        """The first model, with the given values."""
        return next(iter(self.models.values()))

    def _warn_if_stale(self) -> None:
        if self._is_stale():
            display(
                Text(
                    "**These are the old values.** You changed the parameters cell. "
                    "Run the set-up cell under it again, and then all the cells after that."
                )
            )

    def _heading(self, panels: Sequence[Panel]) -> str:
        """The given values that these panels do use; a figure may fix or vary one itself."""
        shown = [model for panel in panels for model in panel.models]
        used = {
            name: value
            for name, value in self._changes.items()
            if any(
                panel.models and all(m.values.get(name) == value for m in panel.models)
                for panel in panels
            )
        }
        return describe_changes(shown[0], used) if used else ""

    def _keep(self, name: str, panels: Sequence[Panel], heading: str) -> None:
        self._files[f"{name}.{self._format.suffix}"] = as_file(panels, heading, self._format)

    def figure(
        self,
        panels: Panel | Sequence[Panel],
        alt: str,
        *,
        number: int | None = None,
        numbers: Sequence[int] = (),
        name: str | None = None,
    ) -> None:
        """Shows panels as one picture, which `alt` describes for those who cannot see it.

        It is saved as the paper's figure `number`, or panel by panel as `numbers`, or under `name`.
        """
        panels = [panels] if isinstance(panels, Panel) else list(panels)
        if not self._drawing or not panels:
            return
        self._warn_if_stale()
        heading = self._heading(panels)
        if numbers:
            panels = [
                replace(p, title=f"Figure {n}: {p.title}" if p.title else f"Figure {n}")
                for p, n in zip(panels, numbers, strict=True)
            ]
        if number is not None:
            if len(panels) > 1:
                panels = [
                    replace(p, title=f"({letter}) {p.title}".strip())
                    for letter, p in zip(ascii_lowercase, panels, strict=False)
                ]
            heading, name = f"Figure {number}\n{heading}".strip(), f"fig{number:02}"
        for panel, n in zip(panels, numbers if self._folder else (), strict=False):
            self._keep(f"fig{n:02}", [panel], self._heading([panel]))
        if self._options.numbered_only:
            if number is not None:
                self._keep(f"fig{number:02}", panels, heading)
            return
        picture = as_png(panels, heading)
        if self._folder and name and self._format == FileFormat():
            self._files[f"{name}.png"] = picture
        elif self._folder and name:
            self._keep(name, panels, heading)
        bundle = {
            "image/png": base64.b64encode(picture).decode(),
            "text/plain": f"{alt}\n{numbers_behind(panels)}".strip(),
        }
        display(bundle, metadata={"image/png": {"alt": alt}}, raw=True)

    def controls(
        self,
        draw: Draw,
        varied: Sequence[str] | Mapping[str, Sequence[float] | None],
        *,
        models: Model | Mapping[str, Model] | None = None,
        remark: Callable[[Model], str] | None = None,
    ) -> Controls | None:
        """Sliders for the `varied` values, which redraw `draw(model)`, a list of panels.

        A mapping gives each slider's (low, high). Reset returns to `models`, by default the file's
        values; several labelled ones get a switch. `remark` replaces the sentence on the long run.
        """
        if not self._drawing or self._options.numbered_only:
            return None
        self._warn_if_stale()
        papers = models or self.model.as_filed
        labelled = {"": papers} if isinstance(papers, Model) else papers
        self._control_count += 1
        if self._control_count == self._options.control:
            self._keep_control(draw, list(labelled.values()))
        rerun = Rerun(tuple(self._command), self._accepted, self._control_count)
        ranges = varied if isinstance(varied, Mapping) else dict.fromkeys(varied)
        return Controls(draw, ranges, labelled, self._changes, rerun, remark)

    def _keep_control(self, draw: Draw, papers: Sequence[Model]) -> None:
        """Its own values hold, except for those given, even where a given one is the file's."""
        if self._options.reading > len(papers):
            raise ModelError(
                f"--control asks for reading {self._options.reading}, of only {len(papers)}."
            )
        paper = papers[self._options.reading - 1]
        values = {
            name: value for model in self.models.values() for name, value in model.values.items()
        }
        model = paper.with_values(
            **{n: values[n] for n in self._options.given if n in paper.values and n in values}
        )
        self._keep("control", draw(model), describe_changes(model, model.changes))

    @contextmanager
    def section(self) -> Iterator[None]:
        """For a step that a model may not allow. If it fails, it says why, and the run goes on."""
        try:
            yield
        except Exception as error:
            ours = (
                ""
                if isinstance(error, ModelError)
                else f"a fault of ours ({type(error).__name__}): "
            )
            display(Text(f"**Not available.** {markup.escape(f'{ours}{error}')}"))

    def report(self, until: float) -> None:
        """Shows each model at the given values: R0, equilibria, long run and trajectory."""
        self._warn_if_stale()
        for found in self._findings:
            model = found.model
            title = f"**{markup.escape(model.title)}.** " if len(self.models) > 1 else ""
            changes = (
                describe_changes(model, model.changes).replace("\n", " ") or "No value was changed"
            )
            threshold = found.threshold("$R_0$", 7)
            outcome = f"In the long run {markup.escape(str(found.long_run))}."
            display(Text(f"{title}{changes}. {threshold}. {outcome}"), found.equilibria)
            path = with_prevalence(model, np.linspace(0, until, 401))
            self._files[f"trajectory_{entry_name(model)}.csv"] = as_csv(
                ["t", *path], path.itertuples()
            )
            alt = f"Every state over {until:g} {model.time_unit}, at the values of the parameters cell."
            self.figure(
                trajectory(model, until, log=True), alt, name=f"scenario_{entry_name(model)}"
            )

    def save(self, claims: Claims | None = None) -> None:
        """With an output_dir, writes the figures, trajectories and claims, and last results.json."""
        if self._folder is None:
            return
        if (self._options.control or 0) > self._control_count:
            raise ModelError(
                f"--control {self._options.control}: this run has {self._control_count} controls."
            )
        files = self._files | ({"claims.csv": claims.to_csv()} if claims else {})
        files[RESULTS] = results_json(self._findings)
        fill_output_dir(self._folder, files)
