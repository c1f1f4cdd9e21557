from . import panels
from .claims.experiments import random_models, trajectories, trials
from .claims.formulas import Formulas
from .claims.judging import Claims
from .exercises import Exercises
from .notebook_run import Run
from .parameters import duration, parameter_name
from .tables import parameter_table, say, table

__all__ = [
    "Claims",
    "Exercises",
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
    "trials",
]
