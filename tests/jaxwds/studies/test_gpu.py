from types import SimpleNamespace

from helpers import town_problem

from jaxwds.scoring import screening
from jaxwds.scoring.scorer import scorer_for
from jaxwds.studies import gpu
from jaxwds.studies.speed import subjects_of


def test_the_count_for_a_gpu_has_a_problem_for_each_kind_of_kernel():
    subjects = gpu.subjects(subjects_of("HAN")[0], subjects_of("Net1")[-1])
    problems = [problem for _, problem, _ in subjects]
    assert {cases.kind for problem in problems for cases in problem.cases} == {"fire", "outage"}
    assert any(problem.surveys for problem in problems)
    assert any(problem.has_operating_cost for problem in problems)
    assert any(problem.usual_loading.age_from is not None for problem in problems)


def test_a_gpu_gets_no_more_lanes_for_cases_than_a_call_can_fill(tmp_path):
    fires = '[[loadings]]\neach_fire = { junctions = ["B", "C", "D"], flow = 5 }'
    scorer = scorer_for(town_problem(tmp_path, extra=fires), "float64")
    card = SimpleNamespace(platform="gpu", memory_stats=dict)
    kernel = screening.kernel_for_cases(scorer, scorer.families[0], card)
    assert screening.kernel_for_run_ups(scorer, card).chunk == 256
    assert kernel.chunk == 3 * 256
    assert screening.pairs_in_a_call(kernel) % kernel.chunk == 0
