"""What each `malaria` command does, once its arguments are read."""

import argparse
import sys
from dataclasses import replace

from ..lesson.options import Options
from ..lesson.results.writing import write_whole
from ..modelling.errors import ModelError
from ..modelling.files.model_file import load_model
from ..modelling.sbml.sbml_import import import_sbml
from .copying import copy_notebooks
from .jobs import job_for
from .notebooks import inputs_of, open_notebook
from .reproduce import reproduce
from .run_scenario import run_one
from .run_table import run_table
from .tables.scenarios import read_table


def _options(arguments: argparse.Namespace) -> Options:
    return Options(format=arguments.format, dpi=arguments.dpi)


def _typed_values(arguments: argparse.Namespace) -> list[tuple[str, str]]:
    return [(name, value.removeprefix(" ")) for name, value in arguments.values]


def run_command(arguments: argparse.Namespace) -> int:
    notebook = open_notebook(arguments.notebook)
    typed = _typed_values(arguments)
    models = [value for name, value in typed if name == "model"]
    inputs = inputs_of(notebook, models[0] if models else None)
    values: dict[str, object] = {}
    for word, text in (pair for pair in typed if pair[0] != "model" or len(models) > 1):
        name = inputs.name(word)
        if name in values:
            raise ModelError(f"{name} is given twice. Keep one.")
        values[name] = inputs.value(name, text)
    job = job_for(notebook, inputs, figures=not arguments.no_figures, timeout=arguments.timeout)
    job = replace(job, options=_options(arguments))
    if arguments.control:
        if arguments.table or arguments.no_figures:
            raise ModelError(
                "--control draws one picture, so it cannot go with --table or --no-figures."
            )
        control, reading = arguments.control
        job = replace(
            job, options=replace(job.options, control=control, reading=reading, given=tuple(values))
        )
    if arguments.table is None:
        job = replace(job, parameters=job.parameters | inputs.for_papermill(values))
        return run_one(job, arguments.out, arguments.scheduler)

    table = read_table(arguments.table, inputs, arguments.encoding, arguments.sheet)
    if table.notice:
        print(table.notice, file=sys.stderr)
    scenarios = [replace(scenario, values=values | scenario.values) for scenario in table.scenarios]
    table = replace(
        table, scenarios=scenarios, columns=list(dict.fromkeys([*table.columns, *values]))
    )
    return run_table(
        job, table, inputs, arguments.out, scheduler=arguments.scheduler, workers=arguments.jobs
    )


def import_command(arguments: argparse.Namespace) -> int:
    imported, out = import_sbml(arguments.source, arguments.infected), arguments.out
    if out.exists() and (out.is_dir() or out.read_bytes() != imported.text.encode()):
        raise ModelError(
            f"{out} exists, and may hold your edits. Remove it or choose another name."
        )
    out.parent.mkdir(parents=True, exist_ok=True)
    write_whole(out, imported.text.encode())
    print(*imported.notices, f"Wrote {out}", sep="\n")
    return 0


def page_command(arguments: argparse.Namespace) -> int:
    from ..lesson.web.page import model_page

    typed, out = _typed_values(arguments), arguments.out
    if len(dict(typed)) < len(typed):
        raise ModelError("A value is given twice. Keep one.")
    model = load_model(arguments.model).with_values(**dict(typed))
    if out.exists() and (out.is_dir() or b"new LiveFigure(" not in out.read_bytes()):
        raise ModelError(
            f"{out} was not written by malaria page, and is left alone. Choose another --out."
        )
    text = model_page(model, arguments.until)
    out.parent.mkdir(parents=True, exist_ok=True)
    write_whole(out, text.encode())
    print(f"Open {out} in a browser.")
    return 0


def reproduce_command(arguments: argparse.Namespace) -> int:
    return reproduce(arguments.papers, arguments.out, _options(arguments))


def copy_command(arguments: argparse.Namespace) -> int:
    return copy_notebooks(arguments.folder, student=arguments.student)
