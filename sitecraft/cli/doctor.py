"""sitecraft doctor"""

import platform
from importlib import metadata

import typer

from sitecraft.cli import options

PACKAGES = ("sitecraft", "pyomo", "highspy", "pyscipopt", "numba", "numpy", "pandas")
EXTRAS = ("casadi", "idaes-pse", "geopandas", "distributed")


def doctor() -> None:
    """Show versions, and solve a tiny model with each solver."""
    from sitecraft.solvers.backends.discovery import try_all

    print(f"{'python':<13}{platform.python_version()} on {platform.platform()}")
    for package in PACKAGES + EXTRAS:
        try:
            print(f"{package:<13}{metadata.version(package)}")
        except metadata.PackageNotFoundError:
            print(f"{package:<13}not installed{' (optional)' if package in EXTRAS else ''}")
    print()
    healthy = True
    for trial in try_all():
        source = f", from {trial.route}" if trial.route else ""
        if trial.fault is None:
            print(f"{trial.solver:<13}works: version {trial.version}{source}")
        else:
            print(f"{trial.solver:<13}does not work{source}. {trial.fault}")
            healthy &= trial.solver == "bonmin"
    if not healthy:
        raise typer.Exit(options.FAILURE)
