import numpy as np
import pytest
from helpers import ROOT, benchmark_file, points_of

import jaxwds

pytestmark = pytest.mark.long


def test_the_default_search_finds_the_enumerated_front():
    benchmark_file("TLN.inp")
    problem, true = jaxwds.load_problem("TLN"), jaxwds.load_result(ROOT / "runs" / "best" / "TLN")
    assert true.evaluations == problem.option_counts.prod()
    np.testing.assert_allclose(
        points_of(jaxwds.optimise(problem, evaluations=4_800_000)), points_of(true), rtol=1e-9
    )
