"""What a notebook needs besides mathematics: parameters, claims, figures, controls and results."""

from . import panels
from .claims import Claims
from .courses import random_models, trajectories
from .formulas import Formulas
from .parameters import duration, parameter_name
from .run import Run
from .tables import parameter_table, say, table

__all__ = [
    "Claims",
    "Formulas",
    "Run",
    "duration",
    "panels",
    "parameter_name",
    "parameter_table",
    "random_models",
    "say",
    "table",
    "trajectories",
]
