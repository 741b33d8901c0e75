"""What a release has promised. Add to these; never edit what is here to make a test pass."""

import json

import pytest

import sitecraft as sc

RESULT_OF_FORMAT_1 = """{"format": 1, "model": "competitive", "method": "scip", "status": "optimal",
"stopped_by": "proof", "objective": 5.0, "bound": 5.0, "gap": 0.0, "seconds": 0.25,
"plan": {"sites": [{"id": "007", "design": "small"}]}, "message": "",
"solver": {"name": "scip", "version": "10.0.2", "message": "optimal"}, "details": {"nodes": 1}}"""
PROBLEM_OF_FORMAT_1 = {
    "problem.toml": """format = 1
model = "competitive"
[tables]
demand = { file = "demand.csv", id = "zone", weight = "people" }
sites = "sites.csv"
designs = "designs.csv"
[parameters]
facilities = 1
beta = 1
""",
    "demand.csv": "zone,people,x,y\na,10,0,0\n",
    "sites.csv": "id,status,x,y,attractiveness\n007,candidate,0,0,\nr,competitor,1,0,2\n",
    "designs.csv": "design,attractiveness,cost\nsmall,1,1\n",
}
NAMES = """read solve evaluate formulate generate compare sweep calibrate plot write Result Progress
Evaluation Sweep Calibration Problem CompetitiveProblem ServiceLevelProblem GravityProblem
ChainRegionsProblem ChainTerritoryProblem ChainMarketsProblem SitecraftError InputError
UnsupportedError MissingDependencyError"""


def test_a_problem_and_a_result_of_format_1_open_whole(tmp_path):
    for name, text in PROBLEM_OF_FORMAT_1.items():
        (tmp_path / name).write_text(text)
    saved = json.loads(RESULT_OF_FORMAT_1)
    result = sc.Result.from_dict(saved)
    assert result.to_dict().items() >= saved.items()
    assert sc.evaluate(sc.read(tmp_path), result).objective == pytest.approx(5)


def test_no_public_name_has_gone():
    assert set(NAMES.split()) <= set(sc.__all__)
