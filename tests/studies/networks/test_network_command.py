import json
import signal
import subprocess
import sys

import pandas as pd
import pytest
from click.testing import CliRunner

from freshload.cli import main
from freshload.data.writing.safe_files import locked
from freshload.studies.networks import targets

DEPOTS = """
import pyomo.environ as pyo

def extend(model):
    print("chatter")
    model.most = pyo.Param(initialize=100, mutable=True)
    def fleet(model, depot):
        return sum(lane.on_road for lane in model.lane.values() if lane.row["depot"] == depot) <= model.most
    model.fleet = pyo.Constraint(["east", "west"], rule=fleet)
    for lane in model.lane.values():
        lane.trips = pyo.Expression(expr=1 / lane.T)
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    targets.lanes(5).assign(depot=["west", "east", "west", "west", "west"]).to_csv("lanes.csv", index=False)
    return tmp_path


def network(*arguments):
    return CliRunner().invoke(main, ["network", "lanes.csv", *arguments], catch_exceptions=False)


def test_workers_solve_a_reference_network_and_the_run_is_reported(folder):
    done = network("-o", "plans.csv", "--limit", "on_road=25.84", "--limit", "vehicles=50", "--jobs", "2", "--json")
    found, plans = json.loads(done.stdout), pd.read_csv("plans.csv")
    assert (done.exit_code, found["status"]) == (0, "optimal")
    assert [found["objective"], plans["profit"].sum()] == pytest.approx([93276.72975] * 2, rel=1e-9)
    assert found["limits"]["on_road"]["use"] == pytest.approx(targets.uses(plans)["on_road"])
    assert found["shadow_prices"]["vehicles"] == 0 < found["shadow_prices"]["on_road"]
    assert set(found["gave_way"]) == set(plans["name"][plans["given_up"] > 0])
    assert list(plans.columns[:2]) == ["name", "depot"]
    assert done.stderr.count("gap") >= 2
    assert (folder / "plans.png").read_bytes().startswith(b"\x89PNG")
    assert json.loads((folder / "plans.csv.run.json").read_text())["identity"]["limits"]["on_road"] == 25.84


def test_an_extension_reads_each_lane_s_columns_and_adds_its_own(folder):
    (folder / "depots.py").write_text(DEPOTS)
    done = network("-o", "-", "--extend", "depots.py", "--set", "most=16.5", "--columns", "depot,on_road,trips,T")
    rows = [line.split(",") for line in done.stdout.splitlines()]
    assert (done.exit_code, rows[0]) == (0, ["depot", "on_road", "trips", "T"])
    assert all(float(trips) * float(T) == pytest.approx(1) for _, _, trips, T in rows[1:])
    assert float(rows[2][1]) <= 16.5
    assert all(text in done.stderr for text in ("fleet[east]", "at most 16.5", "chatter"))


def test_limits_out_of_reach_leave_no_earlier_plans_behind(folder):
    for name in ("plans.csv", "plans.png"):
        (folder / name).write_text("earlier")
    done = network("-o", "plans.csv", "--limit", "vehicles=3")
    assert (done.exit_code, "need at least 5" in " ".join(done.stdout.split())) == (1, True)
    assert set(pd.read_csv("plans.csv")["status"]) == {"infeasible"}
    assert not (folder / "plans.png").exists()


def test_every_bad_lane_is_named_and_none_is_solved(folder):
    lanes = targets.lanes(5).astype({"mu": object})
    lanes.loc[1, "mu"], lanes.loc[3, "L"] = "many", -1
    lanes.to_csv("lanes.csv", index=False)
    done = network("-o", "plans.csv")
    assert done.exit_code == 2
    assert all(text in done.stderr for text in ("lane0001", "mu", "lane0003", "none is solved"))
    assert [path.name for path in folder.iterdir()] == ["lanes.csv"]


def test_lanes_of_one_name_are_all_solved():
    targets.lanes(3).assign(name=["a", "a", "a (2)"]).to_csv("lanes.csv", index=False)
    done = network("-o", "-", "--columns", "name,status")
    assert done.stdout.splitlines()[1:] == ["a,optimal", "a,optimal", "a (2),optimal"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--limit", "trucks=3"], "on_road"),
        (["--limit", "on_road"], "NAME=VALUE"),
        (["--limit", "on_road=many"], "--limit on_road"),
        (["--limit", "on_road=nan"], "--limit on_road"),
        (["--limit", "on_road=1", "--limit", "on_road=2"], "twice"),
        (["--policy", "hybrid"], "hybrid"),
        (["--decide", "V_max=160:100%"], "lane0003"),
        (["--columns", "nonsense"], "nonsense"),
        (["--extend", "one_lane.py"], "model.lane.values()"),
        (["--plot", "plans.txt"], ".png"),
        (["-o", "lanes.csv"], "overwrite"),
        (["-o", "-", "--json"], "standard output"),
    ],
)
def test_bad_arguments_are_refused_before_any_solve(arguments, words, folder):
    (folder / "one_lane.py").write_text("def extend(model):\n    model.T.setub(1)\n")
    done = network("-o", "plans.csv", *arguments)
    assert (done.exit_code, words in done.stderr, "round" in done.stderr) == (2, True, False), done.stderr
    assert not (folder / "plans.csv").exists()


def test_a_second_run_on_one_output_is_refused(folder):
    with locked(folder / "plans.csv"):
        done = network("-o", "plans.csv")
    assert (done.exit_code, "another run" in done.stderr) == (2, True)


@pytest.mark.slow
def test_a_cluster_gives_the_same_plan():
    from distributed import LocalCluster

    with LocalCluster(n_workers=1, processes=False, dashboard_address=None, host="127.0.0.1", protocol="tcp") as own:
        done = network("-o", "plans.csv", "--limit", "on_road=25.84", "--scheduler", own.scheduler_address, "--json")
    assert json.loads(done.stdout)["objective"] == pytest.approx(93276.72975, rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("jobs", [[], ["--jobs", "2"]])
@pytest.mark.usefixtures("interruptible")
def test_ctrl_c_writes_the_best_plan_with_an_honest_gap(jobs):
    targets.lanes(20).to_csv("lanes.csv", index=False)
    command = [sys.executable, "-m", "freshload.cli", "network", "lanes.csv", "-o", "plans.csv", "--json", *jobs]
    command += ["--limit", "on_road=398.34"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as run:
        next(line for line in run.stderr if "gap" in line and "none yet" not in line)
        run.send_signal(signal.SIGINT)
        found = json.loads(run.communicate()[0])
    assert (run.returncode, found["status"], "interrupted" in found["message"]) == (0, "feasible", True)
    assert found["objective"] <= 313234.563 <= found["bound"]
    assert targets.uses(pd.read_csv("plans.csv"))["on_road"] <= 398.34 * (1 + 1e-9)


@pytest.mark.slow
def test_the_reference_networks_meet_their_target():
    done = CliRunner().invoke(targets.main, ["--only", "reference", "--most", "100"])
    assert (done.exit_code, done.stdout.count("| yes |")) == (0, 9), done.stdout


def test_maingo_survives_a_reference_network():
    """In a process of its own, since MAiNGO's Ipopt crashes on this one."""
    script = (
        "from freshload.studies.networks.targets import cases, network_for, solve\n"
        "print(solve(network_for(cases()[0]), 'maingo', time_limit=1).claim is not None)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "True\n"


def test_limits_for_another_solver_take_little_memory_on_twenty_lanes():
    script = (
        "import resource\n"
        "from freshload.studies.networks.targets import cases, network_for, solve\n"
        "resource.setrlimit(resource.RLIMIT_DATA, (3 * 2**30, 3 * 2**30))\n"
        "print(solve(network_for(cases()[4]), lambda model, settings: None).status)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "failed\n"  # the function gives up
