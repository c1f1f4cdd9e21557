"""From a slider's change to the new picture's bytes, beside plain ipywidgets.interact.

Both sides draw the same four panels, each with the current and the paper's curve. Ours also
computes R0 and the long-run outcome. The browser's share is the same for both and is left out.
"""

import io
from contextlib import redirect_stdout
from functools import partial

import ipywidgets
import matplotlib.pyplot as plt
import numpy as np
import sympy as sp
from IPython.display import Image, display
from scipy.integrate import solve_ivp
from timing import seconds

import malaria_core as mc
from malaria_core import lesson

MODEL = mc.load_model("olaniyi2013")
STATES, TIMES = MODEL.states[:4], np.linspace(0, 100, 401)


def plain_controls() -> ipywidgets.interactive:
    symbols = [
        [MODEL.symbols[name] for name in group] for group in (MODEL.states, MODEL.parameters)
    ]
    rates = sp.lambdify(symbols, list(MODEL.odes.values()))

    def solve(b: float) -> np.ndarray:
        values = list((MODEL.parameters | {"b": b}).values())
        start = list(MODEL.initial.values())
        return solve_ivp(
            lambda _, x: rates(x, values), (0, 100), start, "LSODA", TIMES, rtol=1e-8
        ).y

    reference = solve(0.12)

    def draw(b: float) -> None:
        figure, axes = plt.subplots(2, 2, figsize=(8.8, 6.1), dpi=96, layout="constrained")
        for ax, state, now, paper in zip(axes.flat, STATES, solve(b), reference, strict=False):
            lines = ax.plot(TIMES, now, TIMES, paper, "--")
            ax.set(xlabel="time (days)", ylabel=f"${state}$")
        figure.legend(lines, ["your values", "paper's values"], loc="outside lower center", ncols=2)
        figure.savefig(picture := io.BytesIO(), format="png")
        display(Image(picture.getvalue()))
        plt.close(figure)

    controls = ipywidgets.interactive(draw, b=ipywidgets.FloatSlider(0.12, min=0.01, max=10))
    controls.update()
    return controls


def our_controls() -> ipywidgets.VBox:
    def draw(model: mc.Model) -> list:
        return lesson.panels.side_by_side(
            {"your values": model, "paper's values": MODEL}, STATES, 100
        )

    controls = lesson.Run("olaniyi2013", {}).controls(draw, ["b"])
    assert controls is not None
    return controls


def main() -> None:
    plt.switch_backend("agg")
    drag = np.geomspace(0.02, 8, 40)
    jumps = np.tile([0.01, 9.0], 10)
    for label, values in (("a drag", drag), ("jumps that rescale the axes", jumps)):
        with redirect_stdout(io.StringIO()):
            sliders = plain_controls().children[0], our_controls().sliders["b"]
            times = np.array(
                [[seconds(partial(setattr, s, "value", v)) for s in sliders] for v in values]
            )
        plain, ours = 1000 * np.median(times, axis=0)
        slowest = 1000 * times[:, 1].max()
        print(
            f"{label}: interact {plain:.0f} ms, ours {ours:.0f} ms (slowest {slowest:.0f}), "
            f"{plain / ours:.1f} times faster"
        )


if __name__ == "__main__":
    main()
