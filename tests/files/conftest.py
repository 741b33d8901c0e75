import pytest

import sitecraft as sc

CLEAN = {
    "demand": "id,weight,lat,lon\n007,1200,47.99,7.82\nMüller,35000.5,48.01,7.85\nc,15,47.95,7.9\n",
    "sites": "id,status,lat,lon\nNorth,candidate,48.02,7.81\nRival,competitor,47.98,7.86\n",
}


@pytest.fixture
def read(tmp_path):
    """Read a competitive problem whose tables are given as text or bytes, or else are clean."""

    def read(entry="", parameters="beta = 2", **tables):
        """`entry` is added to the first table's line in the problem file."""
        lines = []
        for name, content in {**tables, **CLEAN, **tables}.items():
            data = content.encode() if isinstance(content, str) else content
            (tmp_path / f"{name}.csv").write_bytes(data)
            lines.append(f'{name} = {{ file = "{name}.csv"{entry and ", "}{entry} }}')
            entry = ""
        text = "\n".join(['model = "competitive"', "[tables]", *lines, "[parameters]", parameters])
        (tmp_path / "problem.toml").write_text(text, encoding="utf-8")
        return sc.read(tmp_path)

    return read


@pytest.fixture
def clean():
    return CLEAN
