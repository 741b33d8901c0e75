"""sitecraft solve"""

import sys
from pathlib import Path
from typing import Annotated

import typer

import sitecraft as sc
from sitecraft.cli import options


def solve(
    problem_file: options.ProblemFile,
    method: options.Method = "auto",
    time_limit: options.TimeLimit = 60,
    gap: options.Gap = 1e-4,
    seed: options.Seed = 0,
    threads: options.Threads = None,
    option: options.MethodOptions = None,
    solver_option: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="Passed on to HiGHS, SCIP or Bonmin."),
    ] = None,
    as_json: options.AsJson = False,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the result, tables and a report here.")
    ] = None,
) -> None:
    """Find the best plan, and prove how good it is."""
    from sitecraft.cli import terminal
    from sitecraft.files.output import check_output

    method_options = options.method_options(option, sc.solve)
    if solver_option:
        method_options["solver_options"] = options.settings("--solver-option", solver_option)
    problem = sc.read(problem_file)
    if out is not None:
        check_output(problem, out)
    with terminal.live_progress() as progress:
        result = sc.solve(
            problem,
            method=method,
            time_limit=time_limit,
            gap=gap,
            seed=seed,
            threads=threads,
            progress=progress,
            **method_options,
        )

    if as_json:
        terminal.print_json(result.to_dict())
    else:
        solver = result.solver and "{name} {version}: {message}".format_map(result.solver)
        proof = {
            "bound": result.bound,
            "gap": result.gap,
            "status": terminal.verdict(result),
            "solver": solver,
            "seconds": result.seconds,
        }
        if result.plan is None:
            terminal.show_figures(proof)
        else:
            evaluation = sc.evaluate(problem, result.plan)
            terminal.show_evaluation(evaluation, problem.objective_name, **proof)
        if result.message:
            terminal.say(f"\n{result.message}")
    if out is not None:
        sc.write(problem, result, out)
        print(f"Wrote {out / 'report.html'} and the files beside it.", file=sys.stderr)
    if result.plan is None:
        raise typer.Exit(options.NO_PLAN)
