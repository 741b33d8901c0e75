"""python -m tests.fuzz [MODEL ...]: the conformance checks on many more problems."""

import sys

from sitecraft.models import GENERAL_SOLVERS, MODELS
from tests.conformance import SAMPLES, check, optimum

PROBLEMS = 2000


def failures(model):
    for seed in range(PROBLEMS):
        extreme = seed % 4 >= 2
        problem = SAMPLES[model].random_problem(seed, extreme=extreme)
        limits = optimum(problem)
        for method in MODELS[model].methods:
            # A method that proves nothing has less to get wrong, and takes longer.
            proves = method in MODELS[model].proving
            if method not in GENERAL_SOLVERS and (proves or seed % 40 < 4):
                try:
                    check(problem, method, limits)
                except Exception as failure:
                    yield f"{model}, {method}, {seed=}, {extreme=}: {failure!r}"


if __name__ == "__main__":
    failed = 0
    for model in sys.argv[1:] or SAMPLES:
        found = list(failures(model))
        print(*found, f"{model}: {PROBLEMS} problems, {len(found)} failures", sep="\n", flush=True)
        failed += len(found)
    sys.exit(failed > 0)
