"""The commands of scripts/reproduce.py and scripts/study.py, which measure jaxwds itself."""

import tempfile
from argparse import Namespace
from collections import Counter
from pathlib import Path

from hydraulics import InputError
from hydraulics.kernels.workers import on_every_core
from jaxwds.bench.speed import hardware
from jaxwds.bench.subjects import subjects_of
from jaxwds.cli.main import main
from jaxwds.cli.printing import print_table
from jaxwds.problems.data import BENCHMARKS, WITHOUT_2014_FRONT
from jaxwds.problems.saving import saving
from jaxwds.reading.problem_file import load_problem
from jaxwds.results.merging import load_alike
from jaxwds.results.result import load_result
from studies import contests, documented_path, figures, paper, publishing
from studies import expected as values
from studies import gpu as compiling
from studies import life_cycle as costing
from studies import minutes as supply
from studies import scaling as growth
from studies import sweep as shipped
from studies.acceptance import FULL, MINIATURE, Acceptance
from studies.survival import HEADER, survival_along

_STANDINGS = ["Network", "Search", "Hypervolume", "2014 points missed", "Cheapest"]


def reproduce(arguments: Namespace) -> None:
    shortened = {"iterations": arguments.iterations} if arguments.iterations else {}
    for table in arguments.tables:
        rows = []
        for experiment in paper.TABLES.get(table, []):
            result = paper.finished_run(
                arguments.out / experiment.folder,
                experiment.network,
                preset="paper",
                **experiment.changes | shortened,
            )
            rows.append(
                (experiment.folder, paper.row_of(result, result.evaluations), experiment.published)
            )
            if experiment.folder == "HAN":
                figures.figure_7(result, arguments.out / "figure-7.png")
                figures.figure_8(result, arguments.out / "figure-8.png")
        if table == 7:
            result = paper.finished_run(
                arguments.out / "PES", "PES", preset="paper", runs=len(paper.TABLE_7), **shortened
            )
            pairs = zip(paper.rows_by_runs(result), paper.TABLE_7, strict=True)
            rows = [(f"PES, {runs} runs", *pair) for runs, pair in enumerate(pairs, 1)]
            figures.figure_11(result, arguments.out / "figure-11.png")
        print(f"\nTable {table}: ours / the paper's\n")
        print_table(
            ["Experiment", "Points", "New points", "2014 points missed", "Evaluations (M)"],
            [
                [name, *(f"{a:,} / {b:,}" for a, b in zip(ours, theirs, strict=True))]
                for name, ours, theirs in rows
            ],
        )


def sweep(arguments: Namespace) -> None:
    outcomes = list(shipped.sweep(arguments.folders, arguments.hours, age=arguments.age))
    print_table(["Network", "Outcome", "Difference, or cause"], outcomes)
    print(
        ", ".join(
            f"{verdict}: {count}" for verdict, count in Counter(o.verdict for o in outcomes).items()
        )
    )


def path(arguments: Namespace) -> None:
    walks = documented_path.walk_all(main, arguments.folders, arguments.out, arguments.only)
    print_table(documented_path.HEADER, [walk.row for walk in walks])
    for job in documented_path.JOBS:
        counts = Counter(walk.outcome for walk in walks if walk.job == job)
        print(f"{job}: " + ", ".join(f"{outcome} {count}" for outcome, count in counts.items()))


def life_cycle(arguments: Namespace) -> None:
    problem = load_problem(arguments.problem)
    print_table(
        costing.HEADER, costing.cheapest_both_ways(problem, evaluations=arguments.evaluations)
    )


def scaling(arguments: Namespace) -> None:
    measured = [growth.measure(pipes, arguments.density) for pipes in arguments.pipes]
    print_table(
        ["Pipes", "Loops", "Read and plan (s)", "Peak (MB)", "First solve (s)", "Converged"],
        [
            [m.pipes, m.loops, *(f"{value:.2f}" for value in m[2:5]), str(m.converged)]
            for m in measured
        ],
    )


def ablation(arguments: Namespace) -> None:
    problem = load_problem(arguments.network)
    fronts = {
        f"without {stage.replace('_', ' ')}" if stage else "all stages": [
            contests.searched(problem, arguments.evaluations, seed, stage)
            for seed in range(arguments.seeds)
        ]
        for stage in (None, *arguments.without)
    }
    print_table(_STANDINGS, list(contests.standings(problem, fronts)))


def nsga2(arguments: Namespace) -> None:
    problem = load_problem(arguments.network)
    fronts = {
        name: [search(problem, arguments.evaluations, seed) for seed in range(arguments.seeds)]
        for name, search in (("jaxwds", contests.searched), ("NSGA-II", contests.nsga2))
    }
    print_table(_STANDINGS, list(contests.standings(problem, fronts)))


def survival(arguments: Namespace) -> None:
    tables = (
        survival_along(load_result(folder), arguments.designs) for folder in arguments.folders
    )
    print_table(HEADER, [row for table in tables for row in table])


def minutes(arguments: Namespace) -> None:
    fronts = load_result(arguments.resilience), load_result(arguments.minutes)
    print_table(supply.HEADER, supply.minutes_by_budget(*fronts, arguments.budgets))


def expected(arguments: Namespace) -> None:
    names = arguments.networks or [name for name in BENCHMARKS if name not in WITHOUT_2014_FRONT]
    found = on_every_core(values.differences_on, names)
    print_table(values.HEADER, [one.row for one in found])
    if wrong := [one.network for one in found if not one.are_tolerable]:
        raise InputError(f"The values of {', '.join(wrong)} are wrong. Do not rely on this device.")


def acceptance(arguments: Namespace) -> None:
    out, scale = arguments.out, MINIATURE if arguments.miniature else FULL
    if (out / "results.md").exists():
        raise InputError(f"{out} has results already. Give another --out.")
    subjects_of(arguments.town)  # so that a wrong name is refused now, and not minutes later
    with saving(out):
        out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        given = arguments.device, arguments.town, arguments.seconds
        failed = Acceptance(out, Path(scratch), scale, *given).carry_out(hardware())
    if failed:
        raise InputError(f"These steps failed: {'; '.join(failed)}. See {out / 'results.md'}.")
    print(f"Every step passed. The results are in {out / 'results.md'}.")


def gpu(arguments: Namespace) -> None:
    subjects = compiling.subjects(subjects_of(arguments.network)[0], subjects_of(arguments.day)[-1])
    subjects += [(name, load_problem(name), {"islands"}) for name in arguments.plant]
    for card in arguments.cards:
        device = compiling.imagined(card)
        for name, problem, stages in subjects:
            print(f"\n{name}, on an {card}:", flush=True)
            counts = compiling.count_search(problem, device, stages)
            print_table(compiling.HEADER, [one.row for one in counts])


def publish(arguments: Namespace) -> None:
    result = publishing.publish(load_alike(arguments.folders), arguments.out)
    print(f"Wrote {len(result.cost):,} designs, all confirmed by EPANET, to {result.folder}")
