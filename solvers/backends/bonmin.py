"""Bonmin, through the AMPL solver protocol. It is a local solver, and reports no bound."""

import math
from dataclasses import dataclass
from pathlib import Path

import pyomo.environ as pyo

from sitecraft.solvers.backends.answer import UNANSWERED, Answer, Request, Termination
from sitecraft.solvers.backends.child import Child
from sitecraft.solvers.backends.nl import load_values, write_nl

ALGORITHMS = ("B-BB", "B-OA", "B-QG", "B-Hyb", "B-Ecp")
SOUND_ALGORITHMS = ("B-BB", "B-OA")
"""The others share one branch and cut, which has been seen to call beaten plans optimal."""
TERMINATIONS: dict[int, Termination] = {0: "optimal", 2: "infeasible", 4: "limit"}
"""By the hundreds of AMPL's result code."""


@dataclass(frozen=True)
class Bonmin:
    """One copy of the solver."""

    command: tuple[str, ...]
    version: str = "unknown"

    def start(self, child: Child, *arguments: str) -> None:
        # IDAES keeps the libraries that its binaries need beside them.
        child.start([*self.command, *arguments], libraries=Path(self.command[0]).parent)

    def solve(self, model: pyo.ConcreteModel, request: Request) -> Answer:
        with Child() as child:
            variables = write_nl(model, child.folder / "model.nl", request.deadline)
            if variables is None:
                return UNANSWERED
            settings = {
                "time_limit": request.seconds,
                "allowable_fraction_gap": request.solver_gap,
                "allowable_gap": 0,
                "cutoff_decr": 1e-7,
                **request.options,
            }
            lines = (f"bonmin.{name} {_spelled(value)}\n" for name, value in settings.items())
            (child.folder / "bonmin.opt").write_text("".join(lines))
            try:
                self.start(child, "model.nl", "-AMPL")
            except OSError as error:
                return Answer("error", f"It cannot be started: {error}.", self.version)
            child.wait(request.deadline)
            try:
                message, values, code = _parse_sol((child.folder / "model.sol").read_text())
            except (OSError, ValueError, IndexError):
                silence = child.silence(request.deadline)
                return Answer(silence.termination, silence.message, self.version)

        termination = TERMINATIONS.get(code // 100, "error")
        has_values = termination in ("optimal", "limit") and load_values(variables, values)
        if termination != "optimal":
            return Answer(termination, message, self.version, has_values=has_values)
        objective = pyo.value(model.objective, exception=False) if has_values else None
        if objective is None or not math.isfinite(objective):
            return Answer("error", f"{message}, but with no solution.", self.version)
        # Its success means that nothing beats this objective by more than it was told to ignore.
        # Cbc measures that fraction against the larger of the objective and its bound.
        fraction = float(settings["allowable_fraction_gap"])
        ignored = max(
            abs(objective) * fraction / (1 - fraction) if fraction < 1 else math.inf,
            float(settings["allowable_gap"]),
            float(settings["cutoff_decr"]),
        )
        return Answer("optimal", message, self.version, objective + ignored, has_values=True)


def _spelled(value: object) -> object:
    return ("yes" if value else "no") if isinstance(value, bool) else value


def _parse_sol(text: str) -> tuple[str, list[float], int]:
    """The message, the variables' values and the result code of an AMPL .sol file."""
    message, _, rest = text.partition("\nOptions\n")
    words = rest.split()
    end = words.index("objno")
    option_count = int(words[0])
    value_count = int(words[1 + option_count + 3])
    values = [float(word) for word in words[end - value_count : end]]
    return " ".join(message.split()), values, int(words[end + 2])
