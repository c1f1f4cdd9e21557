"""The parts of the project that must stay in step with each other."""

import ast
import re
import sys
import tomllib
from collections import Counter

import pytest
import yaml
from commands import PAPERS, ROOT, command, rows

import malaria_core as mc
from malaria_core import lesson
from malaria_core.lesson.claims.verdicts import VERDICTS
from malaria_core.runner.scheduling import cluster

LAYERS = ["modelling", "dynamics", "steady", "threshold", "outlook", "lesson", "runner"]
DEPENDENCIES = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_only_downward(layer):
    package = ROOT / "malaria_core"
    for path in (package / layer).rglob("*.py"):
        depth = len(path.relative_to(package).parts)
        imports = [
            n for n in ast.walk(ast.parse(path.read_text())) if isinstance(n, ast.ImportFrom)
        ]
        others = {node.module.split(".")[0] for node in imports if node.level == depth}
        assert others <= set(LAYERS[: LAYERS.index(layer)]), path


def test_the_architecture_page_places_every_file():
    text, package = (ROOT / "docs/architecture.md").read_text(), ROOT / "malaria_core"
    files = [path for path in package.rglob("*.py") if path.stem != "__init__"]
    assert {path.relative_to(package).parts[0] for path in files} == set(LAYERS)
    assert [path.name for path in files if f"`{path.stem}`" not in text] == []


def test_the_mathematics_needs_no_plotting_and_no_jupyter():
    code = "import sys; from malaria_core import *; print({'matplotlib', 'IPython', 'ipywidgets'} & set(sys.modules))"
    assert command("python", "-c", code).stdout.strip() == "set()"


def test_the_command_line_is_read_before_anything_heavy_is_imported():
    code = "import sys, malaria_core.runner.{}; print({{{}}} & set(sys.modules))"
    for module, heavy in (
        ("command_line", "'numpy', 'sympy'"),
        ("commands", "'nbformat', 'matplotlib', 'scipy'"),
    ):
        assert command("python", "-c", code.format(module, heavy)).stdout.strip() == "set()"


def test_the_core_names_no_paper():
    code = "".join(path.read_text() for path in (ROOT / "malaria_core").rglob("*.py")).lower()
    assert not re.search("olaniyi|onuorah|osman|adewale|chitnis", code)


def test_conda_and_the_pins_cover_the_dependencies():
    conda = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    assert {p for p in conda if isinstance(p, str)} - {"pip", "python>=3.11"} == set(DEPENDENCIES)
    pins, everything = (
        {line for line in (ROOT / name).read_text().splitlines() if line[0] != "#"}
        for name in ("requirements.txt", "constraints.txt")
    )
    assert {d.split(">")[0] for d in DEPENDENCIES} <= {pin.split("==")[0] for pin in pins}
    assert {pin.split(" ;")[0] for pin in pins} <= {pin.split(" ;")[0] for pin in everything}


@pytest.mark.parametrize("paper", PAPERS)
def test_the_readme_counts_are_those_of_the_claims(paper):
    counts = Counter(row["verdict"] for row in rows(ROOT / "figures" / paper / "claims.csv"))
    (line,) = (
        line
        for line in (ROOT / "README.md").read_text().splitlines()
        if line.startswith("|") and f"{paper}.ipynb" in line
    )
    assert re.findall(r"(?<=\| )\d+(?= \|)", line) == [str(counts[verdict]) for verdict in VERDICTS]


def test_the_docs_name_everything_public_and_show_the_real_example():
    text = (ROOT / "docs/python.md").read_text() + (ROOT / "docs/notebooks.md").read_text()
    assert [
        name for name in (*mc.__all__, *lesson.__all__, *lesson.panels.__all__) if name not in text
    ] == []
    assert (ROOT / "examples/seirs.toml").read_text() in (ROOT / "docs/model-file.md").read_text()


def test_a_missing_extra_is_named(monkeypatch):
    for module in ("libsbml", "distributed", "heyoka"):
        monkeypatch.setitem(sys.modules, module, None)
    model = mc.load_model("ross_macdonald")
    for extra, use in {
        "sbml": lambda: mc.to_sbml(model),
        "cluster": lambda: cluster("tcp://127.0.0.1:1").__enter__(),
        "fast": lambda: mc.sweep(model, {"m": [1]}, [1], engine="heyoka"),
    }.items():
        with pytest.raises(mc.ModelError, match=rf"\[{extra}\]"):
            use()
    assert mc.sweep(model, {"m": [1]}, [0])[0, 0].tolist() == [0.3, 0.1]
