"""python -m benchmarks [SCRIPT ...]: measure what is not yet saved, and remake the docs' tables."""

import tempfile
from importlib import import_module
from pathlib import Path
from typing import Annotated

import typer

from benchmarks.harness import Bench
from sitecraft.executors import available_cores

SCRIPTS = ("competitive", "hm14", "scale", "service_level", "gravity", "chain", "calibration")
ROOT = Path(__file__).parents[1]


def main(
    scripts: Annotated[list[str] | None, typer.Argument(help=f"Of {', '.join(SCRIPTS)}.")] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Tiny instances; keep nothing.")] = False,
    fresh: Annotated[bool, typer.Option("--fresh", help="Discard the saved rows first.")] = False,
    data: Annotated[Path | None, typer.Option(help="The folder of public data sets.")] = None,
    workers: Annotated[int, typer.Option(help="Processes for one-core jobs.")] = available_cores(),
    scheduler: Annotated[str | None, typer.Option(help="A Dask scheduler's address.")] = None,
) -> None:
    """Measure what is not yet saved, and remake the tables in docs/benchmarks."""
    for script in set(scripts or ()) - set(SCRIPTS):
        raise typer.BadParameter(f"There is no script '{script}'. Use {', '.join(SCRIPTS)}.")
    with tempfile.TemporaryDirectory() as scratch:
        for script in scripts or SCRIPTS:
            results = Path(scratch, script) if quick else ROOT / "benchmarks" / "results" / script
            pages = results if quick else ROOT / "docs" / "benchmarks"
            for folder in (results, pages):
                folder.mkdir(parents=True, exist_ok=True)
            for rows in results.glob("*.jsonl") if fresh else ():
                rows.unlink()
            bench = Bench(results, pages, quick, data and data.absolute(), workers, scheduler)
            import_module(f"benchmarks.{script}").run(bench)
            if quick:
                print(*(page.read_text(encoding="utf-8") for page in pages.glob("*.md")))


if __name__ == "__main__":
    typer.run(main)
