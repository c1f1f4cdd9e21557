"""Export to SBML Level 3, through libSBML."""

import re
from typing import Any

import sympy as sp

from .. import names
from ..errors import missing_extra
from ..model import Model

_SECONDS = {"hours": 3600, "days": 86_400, "weeks": 604_800, "years": 31_557_600}


def _formula(libsbml: Any, expression: sp.Expr, identifiers: dict[str, str]) -> Any:
    """Built as a tree, because libSBML's text parser reserves names such as pi and time."""
    node = libsbml.ASTNode()
    arguments = expression.args
    if expression.is_Symbol:
        node.setType(libsbml.AST_NAME)
        node.setName(identifiers[expression.name])
    elif expression.is_Integer and abs(expression) < 2**31:
        node.setValue(int(expression))
    elif expression.is_number:
        node.setValue(float(expression))
        arguments = ()
    elif (
        expression.is_Mul and sp.denom(expression) != 1 and sp.fraction(expression)[0] != expression
    ):
        node.setType(libsbml.AST_DIVIDE)
        arguments = sp.fraction(expression)
    else:
        node.setType(
            {
                sp.Add: libsbml.AST_PLUS,
                sp.Mul: libsbml.AST_TIMES,
                sp.Pow: libsbml.AST_POWER,
                sp.exp: libsbml.AST_FUNCTION_EXP,
                sp.log: libsbml.AST_FUNCTION_LN,
                sp.tanh: libsbml.AST_FUNCTION_TANH,
                sp.Abs: libsbml.AST_FUNCTION_ABS,
                sp.Min: libsbml.AST_FUNCTION_MIN,
                sp.Max: libsbml.AST_FUNCTION_MAX,
            }[expression.func]
        )
    for argument in arguments:
        node.addChild(_formula(libsbml, argument, identifiers))
    return node


def to_sbml(model: Model) -> str:
    """States become species, flows reactions, and definitions assignment rules.

    Each keeps its name as its identifier, with Greek letters spelled out, since SBML allows no others.
    """
    try:
        import libsbml
    except ImportError:
        raise missing_extra("to_sbml", "libSBML", "sbml") from None

    structure = model.structure
    identifiers = {name: name for name in structure.symbols if name.isascii()}
    taken = set(identifiers)

    def fresh(wish: str) -> str:
        identifier = re.sub(r"[^A-Za-z0-9_]|^(?=[0-9])", "_", names.spelled(wish))
        while identifier in taken:
            identifier += "_"
        taken.add(identifier)
        return identifier

    identifiers |= {name: fresh(name) for name in structure.symbols if name not in identifiers}

    def named(element: Any, name: str) -> Any:
        element.setId(identifiers[name])
        element.setName(name)
        return element

    # Level 3 Version 1 is the more widely read, but lacks min and max.
    piecewise = any(
        rate.has(sp.Min, sp.Max)
        for rate in (*structure.equations.values(), *structure.definitions.values())
    )
    document = libsbml.SBMLDocument(3, 2 if piecewise else 1)
    target = document.createModel()
    target.setId(fresh(model.name))
    target.setName("".join(filter(str.isprintable, model.title)))
    target.setSubstanceUnits("dimensionless")
    target.setExtentUnits("dimensionless")
    if model.time_unit in _SECONDS:
        definition = target.createUnitDefinition()
        definition.setId(model.time_unit)
        unit = definition.createUnit()
        unit.initDefaults()
        unit.setKind(libsbml.UNIT_KIND_SECOND)
        unit.setMultiplier(_SECONDS[model.time_unit])
        target.setTimeUnits(model.time_unit)
    place = target.createCompartment()
    place.setId(fresh("place"))
    place.setConstant(True)
    place.setSize(1)
    place.setSpatialDimensions(3)
    for name, value in model.initial.items():
        species = named(target.createSpecies(), name)
        species.setCompartment(place.getId())
        species.setInitialAmount(value)
        species.setHasOnlySubstanceUnits(True)
        species.setBoundaryCondition(False)
        species.setConstant(False)
    for name, value in model.parameters.items():
        parameter = named(target.createParameter(), name)
        parameter.setConstant(True)
        parameter.setValue(value)
    for name, expression in structure.definitions.items():
        named(target.createParameter(), name).setConstant(False)
        rule = target.createAssignmentRule()
        rule.setVariable(identifiers[name])
        rule.setMath(_formula(libsbml, expression, identifiers))
    for flow in structure.flows:
        reaction = target.createReaction()
        reaction.setId(fresh(f"{flow.source or 'outside'}_to_{flow.target or 'outside'}"))
        reaction.setReversible(False)
        if not piecewise:
            reaction.setFast(False)
        for state, create in (
            (flow.source, reaction.createReactant),
            (flow.target, reaction.createProduct),
        ):
            if state:
                reference = create()
                reference.setSpecies(identifiers[state])
                reference.setStoichiometry(1)
                reference.setConstant(True)
        for state in structure.states:
            if state not in (flow.source, flow.target) and structure.expand(flow.rate).has(
                structure.symbols[state]
            ):
                reaction.createModifier().setSpecies(identifiers[state])
        reaction.createKineticLaw().setMath(_formula(libsbml, flow.rate, identifiers))
    return libsbml.writeSBMLToString(document)
