"""What figures and controls can show. docs/notebooks.md describes each name."""

from .figures.flow_diagram import flow_diagram
from .figures.sensitivity_panels import bands, bars, importance
from .figures.threshold_panels import bifurcation, r0_curve, r0_map
from .figures.time_panels import lines, side_by_side, trajectory, varying

__all__ = [
    "bands",
    "bars",
    "bifurcation",
    "flow_diagram",
    "importance",
    "lines",
    "r0_curve",
    "r0_map",
    "side_by_side",
    "trajectory",
    "varying",
]
