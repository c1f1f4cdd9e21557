"""A figure is drawn once for the notebook, and again for a file in another format."""

import numpy as np
import pytest

import malaria_core as mc
from malaria_core import lesson
from malaria_core.lesson import panels
from malaria_core.lesson.options import Options

RANGES = {"a": np.linspace(0.1, 0.5, 5), "m": np.linspace(0.1, 2, 5)}
KINDS = {
    "diagram": panels.flow_diagram,
    "contours": lambda model: panels.r0_map(model, **RANGES),
    "surface": lambda model: panels.r0_map(model, surface=True, **RANGES),
    "curves": lambda model: panels.trajectory(model, 100),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("options", "start"),
    [
        (Options(format="pdf"), b"%PDF"),
        (Options(format="svg"), b"<?xml"),
        (Options(dpi=50), b"\x89PNG"),
    ],
)
def test_every_kind_of_panel_is_saved_in_every_format(kind, options, start, tmp_path, monkeypatch):
    for name, value in options.as_environment().items():
        monkeypatch.setenv(name, value)
    run = lesson.Run("mine", {"output_dir": str(tmp_path)}, ["ross_macdonald"])
    run.figure(KINDS[kind](mc.load_model("ross_macdonald")), "A figure.", number=1)
    run.save()
    assert (tmp_path / f"fig01.{options.format}").read_bytes().startswith(start)
