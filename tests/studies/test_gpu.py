from jaxwds.bench.subjects import subjects_of
from studies import gpu


def test_the_count_for_a_gpu_has_a_problem_for_each_kind_of_kernel():
    subjects = gpu.subjects(subjects_of("HAN")[0], subjects_of("Net1")[-1])
    problems = [problem for _, problem, _ in subjects]
    assert {cases.kind for problem in problems for cases in problem.cases} == {"fire", "outage"}
    assert any(problem.surveys for problem in problems)
    assert any(problem.has_operating_cost for problem in problems)
    assert any(problem.usual_loading.age_measure is not None for problem in problems)
