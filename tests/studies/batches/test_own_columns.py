"""Tables show the user's model: their own values, their Params, decided parameters and the policy."""

import gzip
import io
import json
from pathlib import Path

import pandas as pd
import pyomo.environ as pyo
import pytest
from click.testing import CliRunner
from lanes import table2

from freshload.cli import main
from freshload.data import example
from freshload.data.reading.table import Table
from freshload.data.starter import starter_text
from freshload.solvers import solve
from freshload.solvers.result.findings import COLUMNS
from freshload.studies import solve_batch, sweep
from freshload.studies.batches.batch_columns import OWN, Layout, UnknownColumn
from freshload.studies.batches.batch_rows import SolveRow
from freshload.studies.batches.own_params import with_params

TOLL = """\
import pyomo.environ as pyo

def extend(m):
    print("chatter")
    m.toll = pyo.Param(initialize=0, mutable=True, within=pyo.NonNegativeReals)
    m.rate = pyo.Param(["north", "south"], initialize=1, mutable=True)
    m.fixed = pyo.Param(initialize=1)
    m.l = pyo.Param(initialize=1, mutable=True)
    m.paid = pyo.Expression(expr=pyo.value(m.toll) * m.rate["north"] * m.vehicles / m.T)
    m.profit.expr -= m.paid
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("base.toml").write_text(starter_text())
    Path("toll.py").write_text(TOLL)
    Path("lanes.csv").write_text("name,mu,V_max\nsmall,10,150\nlarge,100,150\ncheap,100,70\n")


def run(line):
    return CliRunner().invoke(main, line.split())


def printed(done):
    return pd.read_csv(io.StringIO(done.stdout))


@pytest.mark.filterwarnings("error")
def test_each_row_has_the_columns_of_its_own_model():
    def extend(m):
        if m.row["mixed"]:
            m.count = pyo.Var(["van", "lorry"], within=pyo.NonNegativeIntegers, bounds=(0, 9))
            m.capacity.deactivate()
            m.last_vehicle.deactivate()
            m.vehicles.fix(1)
            vans, lorries = m.count.values()
            m.room = pyo.Constraint(expr=m.quantity <= 3 * vans + 7 * lorries)
            m.transport_cost.set_value((m.C_d * m.L * m.quantity + 9 * vans + 18 * lorries) / m.T)
        m.gap = pyo.Expression(expr=1 / m.T)

    lanes = pd.DataFrame({"mixed": [0, 1, 1], "L": [4, 4, -1]}, index=list("abc"))
    table = solve_batch(lanes, base=example(), keep=["mixed"], extend=extend, jobs=1)
    assert list(table.columns[-len(COLUMNS) - 3 :]) == [*COLUMNS, "model_gap", "count[van]", "count[lorry]"]
    assert list(table.status) == ["optimal", "optimal", "invalid"]
    assert table["count[van]"].tolist() == [pd.NA, 1, pd.NA]
    assert list(table.model_gap[:2]) == pytest.approx([1 / 0.667467, 1 / 0.367361], rel=1e-5)


def test_a_toll_set_or_varied_is_a_dearer_vehicle():
    done = run("sweep --example --extend toll.py --set rate[north]=2 --vary toll=-1,0,20 -j1 -o - --columns toll,"
               "objective,status,paid,T")  # fmt: skip
    table = printed(done)
    assert (done.exit_code, list(table.columns)) == (1, ["toll", "objective", "status", "paid", "T"])
    assert list(table.status) == ["invalid", "optimal", "optimal"]
    assert list(table.objective[1:]) == pytest.approx([solve(table2(K_d=K_d)).profit for K_d in (80, 120)], rel=1e-6)
    assert table.paid[2] == pytest.approx(40 / table["T"][2])
    assert not list(Path().glob("*.png"))
    lone = json.loads(run("solve --example --extend toll.py --set toll=40 --json").stdout)
    assert lone["objective"] == pytest.approx(table.objective[2], rel=1e-6)


def test_a_param_in_a_block_has_its_value_before_the_extension_reads_it():
    seen = []

    def declare(block):
        block.toll = pyo.Param(initialize=0, mutable=True)
        seen.append(pyo.value(block.toll))

    def extend(m):
        m.ruled, m.plain, m.many = pyo.Block(rule=declare), pyo.Block(), pyo.Block(["a"])
        m.plain.inner = pyo.Block()
        for block in (m.plain.inner, m.many["a"], m):
            declare(block)

    values = {"ruled.toll": 1, "plain.inner.toll": 2, "many[a].toll": 3, "toll": 4}
    SolveRow(extend=with_params(extend, values)).extended_model(example(), {})
    assert seen == [1, 2, 3, 4]


@pytest.mark.parametrize("command", ["batch lanes.csv --base base.toml --set", "sweep --example --vary"])
@pytest.mark.parametrize(
    ("given", "cause"),
    [("tol=1", "did you mean toll"), ("fixed=2", "mutable=True"), ("rate=2", "rate[north]"), ("l=2", "two things")],
)
def test_a_name_that_is_no_single_mutable_param_is_refused_before_any_work(command, given, cause):
    done = run(f"{command} {given} --extend toll.py -o out.csv")
    assert (done.exit_code, cause in done.stderr, list(Path().glob("*out*"))) == (2, True, [])


def test_a_decided_price_has_a_column_and_a_bad_range_spoils_only_its_row():
    line = "batch lanes.csv --base base.toml -j1 -o out.csv.gz --decide"
    assert run(f"{line} vmax=75:100%").exit_code == 1
    table = pd.read_csv(io.BytesIO(gzip.decompress(Path("out.csv.gz").read_bytes())))
    assert list(table.columns[-2:]) == ["binding", "decided_V_max"]
    assert list(table.V_max) == [150, 150, 70]
    assert list(table.profit[:2]) == pytest.approx([4080.97274, 4385.60036], rel=1e-6)
    assert list(table.decided_V_max[:2]) == pytest.approx([111.953, 108.632], abs=1e-2)
    assert (table.status[2], "V_max: its range is reversed" in table.message[2]) == ("invalid", True)
    assert "2 optimal, 1 invalid" in run(f"{line} V_max=75.0:100.0% --resume").stderr
    assert "changed since the run began: decide." in run(f"{line} V_max=76:100% --resume").stderr


@pytest.mark.parametrize(
    ("decide", "cause"),
    [({"rho": (0, 1)}, "greater than 0"), ({"L": (2, 2)}, "empty"), ({"L": 3}, "pair"), ({"theta_d": (0, 1)}, "exact")],
)
def test_every_kind_of_bad_range_is_invalid(decide, cause):
    (entry,) = Table(example())
    fields = SolveRow(decide=decide)(entry)
    assert (fields["status"], cause in fields["message"]) == ("invalid", True)
    json.dumps(SolveRow(decide=decide).identity())


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ("V_mx=1:2", "did you mean V_max"),
        ("V_max", "LOW:HIGH"),
        ("V_max=75:", "LOW:HIGH"),
        ("V_max=75:150,L=1:2", "once for each"),
        ("V_max=low:150", "'low' is not a number"),
        ("L=1:2 --decide L=2:3", "twice"),
    ],
)
def test_a_decision_that_suits_no_lane_is_refused(given, cause):
    done = run(f"batch lanes.csv --base base.toml -o out.csv --decide {given}")
    assert (done.exit_code, cause in done.stderr) == (2, True)


def test_a_sweep_under_the_hybrid_policy_gives_the_order_that_dispatches():
    table = sweep(example(), {"mu": [10]}, policy="hybrid", jobs=1)
    assert list(table.columns[-3:]) == ["binding", "binding_changed", "dispatch_at"]
    assert (table.objective[0], table.dispatch_at[0]) == (pytest.approx(2784.84604, rel=1e-6), 10)


def test_all_that_changes_the_answers_changes_the_identity_of_a_run():
    def extend(_):
        pass

    choices = [{}, {"policy": "time"}, {"decide": {"L": (1, 2)}}, {"decide": {"L": ("1%", "2%")}}, {"extend": extend}]
    choices += [{"extend": with_params(extend, {"toll": toll})} for toll in (1, 2)]
    assert len({json.dumps(SolveRow(**choice).identity()) for choice in choices}) == len(choices)


def test_columns_are_picked_by_name_spelling_or_component():
    (entry,) = Table([vars(example()) | {"status": "open", "vans": 3}])
    solved = [(entry, {"objective": 1.5, "status": "optimal", OWN: {"n[a]": 1, "n[b]": 2, "vans": 7}})]

    def arranged(*picked, extended=True):
        headings, rows = Layout(["status", "vans"], picked=picked, extended=extended).arrange(solved)
        return list(zip(headings, next(rows), strict=True))

    assert arranged("Objective", "n", "vmax") == [("objective", 1.5), ("n[a]", 1), ("n[b]", 2), ("V_max", 150)]
    assert arranged("model_vans", "vans", "input_status") == [("model_vans", 7), ("vans", 3), ("input_status", "open")]
    for extended in (True, False):
        with pytest.raises(UnknownColumn, match="did you mean profit"):
            arranged("proft", extended=extended)
