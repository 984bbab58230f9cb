from studies.launches import Launches, Program

TEXT = """
%sum (a: f64[8]) -> f64[8] {
  ROOT %b = f64[8]{0} add(%a, %a)
}
%step (a: f32[8]) -> f32[8] {
  %a = f32[8]{0} parameter(0)
  %b = f64[8]{0} fusion(%a), kind=kLoop, calls=%sum
  ROOT %c = f32[8]{0} copy(%b)
}
%test (a: f32[8]) -> pred[] {
  ROOT %b = pred[] copy(%a)
}
ENTRY %main (a: f32[8]) -> f32[8] {
  %b = f32[8]{0} while(%a), condition=%test, body=%step, metadata={op_name="newton/while"}
  %c = f32[8]{0} while(%b), condition=%test, body=%step, backend_config={"known_trip_count":{"n":"5"}}
  ROOT %d = f32[8]{0} conditional(%p, %c, %c), branch_computations={%test, %step}
}
"""  # noqa: E501


def test_loops_and_branches_count_their_kernels_and_the_hosts_looks():
    program = Program(TEXT)
    assert program.newton_step() == Launches(kernels=3, in_float64=1, round_trips=1)
    assert program.launches() == Launches(3 + 10 + 2, 1 + 5 + 1, 2 + 0 + 1)
