"""The commands, and what turns their errors into messages and exit statuses."""

import atexit
import gc
import io
import logging
import signal
import sys

import typer

from sitecraft.cli import calibrate, compare, doctor, evaluate, export, new, solve, sweep, tables
from sitecraft.cli.options import BAD_INPUT, FAILURE
from sitecraft.problems.errors import InputError, SitecraftError

app = typer.Typer(
    help="Where to put facilities, with a proof of how good the answer is.",
    epilog="Exit status: 0 a plan, 2 bad input, 3 no plan, 1 anything else.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    solve.solve,
    evaluate.evaluate,
    compare.compare,
    sweep.sweep,
    calibrate.calibrate,
    export.export,
    tables.tables,
    new.new,
    doctor.doctor,
):
    app.command()(command)


class _Warnings(logging.Handler):
    """Shows each warning once, though a sweep builds its problem anew at every point."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self._shown: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self._shown:
            self._shown.add(message)
            # Standard error is looked up each time, since the live progress line replaces it.
            print(f"Warning: {message}", file=sys.stderr)


def main() -> None:
    # Sifting the libraries' objects for garbage, on import and at exit, would slow every run.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A site's name must not end the run on a console that cannot show it.
            stream.reconfigure(errors="backslashreplace")
    # Pyomo logs to standard output, which holds results alone.
    logging.getLogger("pyomo").setLevel(logging.CRITICAL)
    logger, warnings = logging.getLogger("sitecraft"), _Warnings()
    logger.addHandler(warnings)
    # Being told to end is treated as Ctrl-C, so that solvers are stopped and the plan is kept.
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        app(prog_name="sitecraft")
    except (SitecraftError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT if isinstance(error, InputError) else FAILURE)
    except MemoryError:
        print("Error: out of memory. Merge demand points, or drop sites.", file=sys.stderr)
        sys.exit(FAILURE)
    finally:
        signal.signal(signal.SIGTERM, previous)
        logger.removeHandler(warnings)
