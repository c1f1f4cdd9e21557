"""Analysis of compartmental models of infection. docs/python.md describes each name.

The names here and in `malaria_core.lesson` are the public interface. All else may change.
"""

from .analysis.bifurcation import critical_value, find_bifurcation
from .analysis.disease_free import disease_free_state
from .analysis.endemic_equation import endemic_polynomial
from .analysis.equilibria import find_equilibria, prevalence
from .analysis.generation_matrix import next_generation
from .analysis.long_run import long_run
from .analysis.region import feasible_region
from .analysis.sbml import to_sbml
from .analysis.sensitivity import sensitivity_indices
from .analysis.simulation import simulate
from .analysis.stability import characteristic_polynomial, jacobian, routh_hurwitz
from .analysis.sweeps import SweepWarning, sweep
from .analysis.threshold import r0
from .analysis.uncertainty import global_sensitivity
from .modelling.errors import ModelError
from .modelling.model import Model
from .modelling.model_file import load_model

__all__ = [
    "Model",
    "ModelError",
    "SweepWarning",
    "characteristic_polynomial",
    "critical_value",
    "disease_free_state",
    "endemic_polynomial",
    "feasible_region",
    "find_bifurcation",
    "find_equilibria",
    "global_sensitivity",
    "jacobian",
    "load_model",
    "long_run",
    "next_generation",
    "prevalence",
    "r0",
    "routh_hurwitz",
    "sensitivity_indices",
    "simulate",
    "sweep",
    "to_sbml",
]
