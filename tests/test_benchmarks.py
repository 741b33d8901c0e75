from importlib import import_module

import pytest

from benchmarks.__main__ import NEED_DATA, SCRIPTS
from benchmarks.harness import Bench


@pytest.mark.parametrize("script", SCRIPTS)
def test_quick_mode_measures_rows_and_publishes_a_table(script, tmp_path, request):
    data = request.getfixturevalue("shared") / "data" if script in NEED_DATA else None
    import_module(f"benchmarks.{script}").run(Bench(tmp_path, tmp_path, quick=True, data=data))
    (page,) = tmp_path.glob("*.md")
    assert "| --- |" in page.read_text("utf-8")
    assert any(rows.stat().st_size for rows in tmp_path.glob("*.jsonl"))
