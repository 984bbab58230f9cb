import pytest

from hydraulics.epanet.running import session_for
from hydraulics.inp.editing import PipeEdit, edit_pipes
from hydraulics.inp.writing import for_epanet


@pytest.fixture
def epanet_with():
    """Opens a network's file in EPANET with other diameters, of which 0 closes the pipe."""

    def opened(network, diameters, version=None):
        sizes = zip(network.pipe_ids, diameters.tolist(), strict=True)
        edits = [PipeEdit(pipe, size or None, close=not size) for pipe, size in sizes]
        return session_for(network, for_epanet(edit_pipes(network, edits)), version)

    return opened
