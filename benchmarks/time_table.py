"""How time and memory grow from a table of 10 rows to one of 100."""

import sys
import tempfile
from pathlib import Path

from timing import watch


def run(rows: int) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as scratch:
        table = Path(scratch, "table.csv")
        table.write_text("b\n" + "".join(f"{0.1 + 3 * row / rows}\n" for row in range(rows)))
        malaria = Path(sys.executable).with_name("malaria")
        took, memory, kernel = watch(
            [
                malaria,
                "run",
                "olaniyi2013",
                "--table",
                table,
                "--no-figures",
                "--out",
                Path(scratch, "out"),
            ]
        )
    print(f"{rows} rows: {took:.0f} s, {memory:.0f} MB, largest kernel {kernel:.0f} MB")
    return took, memory


if __name__ == "__main__":
    short, long = run(10), run(100)
    print(
        f"ten times the rows: {long[0] / short[0]:.1f} times the time, {long[1] / short[1]:.2f} times the memory"
    )
