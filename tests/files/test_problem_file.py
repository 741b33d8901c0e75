import json
import pickle

import pytest

import sitecraft as sc
from sitecraft.files.plan_file import read_plan
from sitecraft.files.problem_file import rewritten
from sitecraft.problems.plans import GlobePlan, OpenSite, PointPlan, SitePlan
from sitecraft.problems.problem import input_files

TEXT = """format = 1
model = "competitive"  # Für Müller
[tables]
demand = "demand.csv"
sites = { file = "sites.csv", id = "id" }
[parameters]
beta = 2.5
"""


@pytest.fixture
def path(read, tmp_path):
    read()
    return tmp_path / "problem.toml"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_problem_file_may_come_from_notepad(path, encoding):
    text = TEXT.replace("\n", "\r\n").replace('"demand.csv"', r"'.\demand.csv'")
    path.write_bytes(text.replace("competitive", "Competitive").encode(encoding))
    assert sc.read(path).beta == 2.5


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2.5", "2,5", "line 7: .*decimal point"),
        ("2.5", '"2.5"', "'beta' is '2.5'. Give a finite number, without quotes"),
        ("2.5", "-1", "'beta' is -1"),
        ("2.5", "nan", "'beta' is nan"),
        ("2.5", "", "line 7: .*Give it a value"),
        ("beta = 2.5", "", "needs the parameter 'beta'"),
        ("beta", "betta", "Unknown parameter 'betta'. Did you mean 'beta'"),
        ("[parameters]\n", "", r"'beta' is in the wrong place. Move it under \[parameters\]"),
        ("[parameters]", "[parameter]", "Did you mean 'parameters'"),
        ('"competitive"', "“competitive”", "line 2: .*straight quotes"),
        ('"competitive"', "competitive", "Put text in quotes"),
        ('"competitive"', '"competetive"', "Did you mean 'competitive'"),
        ("model =", "#", "there is no model"),
        ("format = 1", "format = 2", "reads format 1"),
        ("demand.csv", r"C:\Users\demand.csv", "line 4: .*forward slashes"),
        ("demand.csv", r"data\new.csv", "forward slashes"),
        ('"demand.csv"', "3", "file is 3 in the table 'demand'"),
        ('demand = "demand.csv"', "", "needs the table 'demand'"),
        ("demand =", "demands =", "Unknown table 'demands'"),
        ('file = "sites.csv", ', "", "'sites' has no file"),
        ('id = "id"', 'capacity = "id"', "Unknown sites column or setting 'capacity'"),
    ],
)
def test_a_fault_names_the_problem_file(path, old, new, message):
    path.write_text(TEXT.replace(old, new), encoding="utf-8")
    with pytest.raises(sc.InputError, match=rf"problem\.toml.*{message}"):
        sc.read(path)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("demand.csv", "demnad.csv", "no such file. Did you mean 'demand.csv'"),
        ("demand.csv", ".", "this is a folder"),
        ('id = "id"', 'cost = "rent"', "sites.csv: there is no column 'rent' to read as cost"),
        ('id = "id"', 'sheet = "One"', "not a workbook"),
        ('id = "id"', 'encoding = "ansii"', "'ansii' is not known"),
        ('id = "id"', 'decimal = "comma"', "decimal is 'comma'"),
    ],
)
def test_a_wrong_entry_names_its_table(path, old, new, message):
    path.write_text(TEXT.replace(old, new), encoding="utf-8")
    with pytest.raises(sc.InputError, match=message):
        sc.read(path)


def test_notepads_added_extension_is_pointed_out(path):
    path.rename(path.with_suffix(".toml.txt"))
    with pytest.raises(sc.InputError, match=r"Did you mean 'problem\.toml\.txt'"):
        sc.read(path.parent)


def test_a_problem_remembers_its_files_when_changed_or_sent(path, monkeypatch):
    monkeypatch.chdir(path.parent)
    problem = pickle.loads(pickle.dumps(sc.read(".").replace(beta=1)))
    names = ["problem.toml", "demand.csv", "sites.csv"]
    assert input_files(problem) == [path.resolve().with_name(name) for name in names]
    assert input_files(sc.generate("competitive")) == []


def test_a_rewritten_file_finds_its_tables_from_another_folder(path):
    path.write_text(TEXT + "elasticity = 3\nbudget = 9\n", encoding="utf-8")
    folder = path.parent / "deep" / "er"
    folder.mkdir(parents=True)
    (folder / path.name).write_text(rewritten(path, {"beta": 1e-7, "elasticity": None}, folder))
    problem = sc.read(folder)
    assert (problem.beta, problem.elasticity, problem.budget) == (1e-7, None, 9)
    assert input_files(problem)[1:] == input_files(sc.read(path))[1:]


PLAN = SitePlan((OpenSite("007", "small"), OpenSite("=b")))


@pytest.mark.parametrize(
    ("text", "plan"),
    [
        (json.dumps({"format": 1, "plan": PLAN.to_dict()}), PLAN),
        (json.dumps(PLAN.to_dict()), PLAN),
        ("Site;Design\n007;small\n=b;\n", PLAN),
        ("id,role,design,x,y\n007,new,small,0,0\nc,closed,,1,1\n'=b,new,,2,2\n", PLAN),
        ("id\n", SitePlan(())),
        ("x;y\n1,5;2\n", PointPlan(1.5, 2)),
        ("longitude,latitude\n7.8,48\n", GlobePlan(48, 7.8)),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_plan_is_read_from_any_of_its_forms(tmp_path, text, plan, encoding):
    (tmp_path / "plan").write_text(text, encoding=encoding)
    assert read_plan(tmp_path / "plan") == plan


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"format": 1, "plan": null}', "the result has no plan"),
        ('{"format": 2, "plan": {}}', "reads format 1"),
        ('{"x": 1, "y": NaN}', "'y' is nan"),
        ("x,y\n1,2\n3,4\n", "it has 2 points"),
        ("id\na\na\n", "duplicate"),
        ("a\nb\n", "no column 'id'"),
    ],
)
def test_a_bad_plan_names_its_file(tmp_path, text, message):
    (tmp_path / "plan.txt").write_text(text)
    with pytest.raises(sc.InputError, match=rf"plan\.txt.*{message}"):
        read_plan(tmp_path / "plan.txt")
