"""SCIP, through PySCIPOpt. It is a global solver: its bound holds on nonconvex models too."""

import json
import time

import pyomo.environ as pyo

from sitecraft.solvers.backends.answer import UNANSWERED, Answer, Request
from sitecraft.solvers.backends.child import Child, python_script
from sitecraft.solvers.backends.nl import load_values, write_nl


def solve_with_scip(model: pyo.ConcreteModel, request: Request) -> Answer:
    defaults = {
        "limits/gap": request.solver_gap,
        "numerics/feastol": request.tolerance,
    }
    with Child() as child:
        variables = write_nl(model, child.folder / "model.nl", request.deadline)
        if variables is None:
            return UNANSWERED
        order = {
            "deadline": time.time() + request.seconds,
            "options": {**defaults, **request.options},
        }
        (child.folder / "request.json").write_text(json.dumps(order))
        child.start(python_script("run_scip.py"))
        reply = child.folder / "reply.json"
        child.wait(request.deadline, reply)
        if not reply.exists():
            return child.silence(request.deadline)
        said = json.loads(reply.read_text())
        return Answer(has_values=load_values(variables, said.pop("values")), **said)
