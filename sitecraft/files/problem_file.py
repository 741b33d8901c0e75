"""The problem file: TOML that names a model, its tables and its parameters."""

import os
import tomllib
from pathlib import Path

from sitecraft.files.table_file import read_table
from sitecraft.models import find_model
from sitecraft.problems.errors import refuse_unknown
from sitecraft.problems.problem import Problem


def read(path: str | os.PathLike[str]) -> Problem:
    """Read a problem file and the tables that it names."""
    path = Path(path)
    document = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    refuse_unknown(document, ("format", "model", "tables", "parameters"), "key")
    problem_class = find_model(document["model"]).problem_class
    tables = {}
    for name, entry in document.get("tables", {}).items():
        headers = {"file": entry} if isinstance(entry, str) else dict(entry)
        tables[name] = read_table(path.parent / headers.pop("file"), headers)
    return problem_class(**tables, **document.get("parameters", {}))


def input_files(problem: Problem) -> list[Path]:
    """Every file that the problem was read from, so that no output replaces one."""
    tables = [value for value in problem._arguments.values() if hasattr(value, "origin")]
    return [Path(table.origin).resolve() for table in tables if Path(table.origin).exists()]
