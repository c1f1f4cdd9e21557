import libsbml
import numpy as np
import pytest
import roadrunner
from example_models import MEDIA, sir

import malaria_core as mc
from malaria_core.modelling.files.model_file import bundled_models

AWKWARD = {
    "exp": MEDIA,
    "reserved names": sir("pi*S*I", "time*I", pi=0.0003, time=0.09, place=1),
    "greek and min": sir("β*S*I^1.1", "min(gamma*I, 5)", **{'"β"': 0.0002}),
}


@pytest.mark.parametrize("name", [*bundled_models(), *AWKWARD])
def test_export_is_consistent_and_libroadrunner_reproduces_it(name, load):
    model = load(AWKWARD[name]) if name in AWKWARD else mc.load_model(name)
    text = mc.to_sbml(model)
    document = libsbml.readSBMLFromString(text)
    document.checkConsistency()
    errors = [document.getError(i) for i in range(document.getNumErrors())]
    assert [e.getMessage() for e in errors if e.isError() or e.isFatal()] == []
    assert document.getLevel() == 3
    assert {p.getName() for p in document.getModel().getListOfParameters()} >= set(model.parameters)

    peer = roadrunner.RoadRunner(text)
    peer.integrator.relative_tolerance, peer.integrator.absolute_tolerance = 1e-11, 1e-14
    theirs = np.array(peer.simulate(0, 200, 41, list(model.states)))
    np.testing.assert_allclose(
        theirs, mc.simulate(model, np.linspace(0, 200, 41)), rtol=1e-6, atol=1e-10
    )
