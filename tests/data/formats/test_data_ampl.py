"""AMPL and Pyomo .dat files give their lanes, whichever of the language's forms they use."""

import pyomo.environ as pyo
import pytest
from lane_files import lanes, notes, read

TWO = {"north": {"mu": 2, "K_d": 70}, "south": {"mu": 40, "K_d": 90}}
SET = "set LANES := north south;\n"
READ_BY_PYOMO = [
    SET + "param mu := [north] 2 [south] 40; param: K_d := north 70 south 9e1; set TRUCKS := van lorry;",
    "param: LANES: mu K_d := north 2 70 south 40 90;",
    "param: LANES: mu K_d := 'north' 2 70 \"south\" 40 90;",
    SET + "param mu default 40 := north 2; param K_d default 70 := south 90;",
    "table LANES={LANE} mu(LANE) K_d(LANE) : LANE mu K_d := north 2 70 south 40 90;",
]


@pytest.mark.parametrize("text", READ_BY_PYOMO)
def test_the_values_are_those_that_pyomo_reads(tmp_path, text):
    found = lanes(read(tmp_path / "lanes.dat", text))
    model = pyo.AbstractModel()
    model.LANES, model.TRUCKS = pyo.Set(), pyo.Set()
    model.mu, model.K_d = pyo.Param(model.LANES), pyo.Param(model.LANES)
    theirs = model.create_instance(str(tmp_path / "lanes.dat"))
    assert found == {lane: {"mu": theirs.mu[lane], "K_d": theirs.K_d[lane]} for lane in theirs.LANES} == TWO


@pytest.mark.parametrize(
    "text",
    [
        "param: LANES: mu K_d := north,2,70 south,40,90;",
        "param: LANES: mu, K_d := north, 2, 70,\n south, 40, 90;",
        SET + "param mu := [north] 2 [south] 40; param K_d := ['north'] 70 [\"south\"] 90;",
        SET + "param mu := north,2,south,40; param: K_d := north 70 south 9e1;",
        "set LANES := north, south; param: mu K_d := north 2 70 south 40 90; set TRUCKS := van lorry;",
        "data; param mu := [*] north 2 south 40; param K_d [north] 70, [south] 90; end;",
        "param mu[north] := 2; param mu['south'] := 40; param K_d north 70 south 90;",
        "param default 70 : mu K_d := north 2 . south 40 90;",
        "param : LANES : mu := north 2 south 40 : K_d := north 70 south 90;",
        "param: mu K_d := [north] 2 70 [south] 40 90;",
        "param data : mu K_d := north 2 70 south 40 90;",
        "param data : north south := mu 2 40 K_d 70 90;",
        "param data (tr) : north south := mu 2 40 K_d 70 90;",
        "param data := north mu 2 north K_d 70 south mu 40 south K_d 90;",
        "param data := [north,*] mu 2 K_d 70 [south,*] mu 40 K_d 90;",
        "namespace north { param mu := 2; param K_d := 70; }\nnamespace south { param mu := 40; param K_d := 90; }",
        "param mu := north 1 south 40; let mu['north'] := 2; let K_d := 70; let K_d[south] := 90;",
        "set LANES = {north, south}; param mu = north 2,0 south 40; param K_d := north 70,0 south 90,0;",
        "set ROUTES := north south; set ALL := north south east; param: mu K_d := north 2 70 south 40 90;",
    ],
)
def test_forms_of_ampl_that_pyomo_may_not_read(tmp_path, text):
    assert lanes(read(tmp_path / "lanes.dat", text)) == TWO


@pytest.mark.parametrize(
    "text",
    [
        "param mu := [york,hull] 2 [york,bath] 40 [leeds,bath] 7;",
        "param mu := york hull 2 york bath 40 leeds bath 7;",
        "param mu := [york,*] hull 2 bath 40 [*,bath] leeds 7;",
        "param mu : hull bath := york 2 40 leeds . 7;",
        "param mu (tr) : york leeds := hull 2 . bath 40 7;",
        "param mu : hull := york 2 : bath := york 40 leeds 7;",
        "param: LINKS: mu := york,hull 2 york,bath 40 leeds,bath 7;",
        "set LINKS := (york,hull) (york,bath) (leeds,bath); param mu default 7 := york hull 2 york bath 40;",
        "set LINKS := (york,*) hull bath (leeds,*) bath; param mu default 7 := [york,hull] 2 [york,bath] 40;",
        "set LINKS : hull bath := york + + leeds - +; param mu default 7 := [york,hull] 2 [york,bath] 40;",
        "set LANES := york hull york bath leeds bath; param mu default 7 := york hull 2 york bath 40;",
        "set FROM := york leeds; set TO := hull bath; param mu := york hull 2 york bath 40 leeds bath 7;",
    ],
)
def test_a_lane_may_be_a_pair(tmp_path, text):
    expected = {"york hull": {"mu": 2}, "york bath": {"mu": 40}, "leeds bath": {"mu": 7}}
    assert lanes(read(tmp_path / "lanes.dat", text)) == expected


@pytest.mark.parametrize(
    "text", ["param mu := 1 2 2 40;", "param mu := 1,2 2,40;", "param mu := 1 2,2 40;", "param mu := [1] 2 [2] 40;"]
)
def test_numbered_lanes(tmp_path, text):
    assert lanes(read(tmp_path / "lanes.dat", text)) == {"1": {"mu": 2}, "2": {"mu": 40}}


def test_a_range_of_lanes(tmp_path):
    table = read(tmp_path / "lanes.dat", "set LANES := 1..2; param mu default 40 := 1 2;")
    assert lanes(table) == {"1": {"mu": 2}, "2": {"mu": 40}}


def test_a_list_that_names_no_parameter_and_cannot_be_cut_is_noted(tmp_path):
    table = read(tmp_path / "lanes.dat", "param mu := a 2 b 3;\nparam km := a b 5;")
    assert (list(lanes(table)), "line 2 ('param km := a b 5')" in notes(table)) == (["a", "b"], True)


def test_a_subset_takes_no_lane_away(tmp_path):
    text = "set LANES := north south east; set SMALL := north south; param mu default 7 := north 2 south 40;"
    table = read(tmp_path / "lanes.dat", text)
    assert lanes(table) == {"north": {"mu": 2}, "south": {"mu": 40}, "east": {"mu": 7}}
    assert "set SMALL" in notes(table)


@pytest.mark.parametrize("sets", ["", SET, SET + "set TRUCKS := van lorry;"])
def test_a_parameter_of_another_set_adds_no_lane(tmp_path, sets):
    text = sets + "param rent := van 5 lorry 9; param mu := north 2 south 40; param km := north 8;"
    table = read(tmp_path / "lanes.dat", text)
    assert lanes(table) == {"north": {"mu": 2}, "south": {"mu": 40}}
    assert [entry.row for entry in table] == [{"km": 8}, {"km": None}]
    assert "param rent ('van 5, lorry 9')" in notes(table)


def test_a_bad_value_costs_its_lane_alone(tmp_path):
    found = lanes(read(tmp_path / "lanes.dat", "param mu := north 2 east n/a south 40;"))
    assert "'n/a' is not a number" in found.pop("east")
    assert found == {"north": {"mu": 2}, "south": {"mu": 40}}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("set A := north south east; set B := north south; param mu := north 2;", r"\['A', 'B'\] may be the lanes"),
        (SET + "param mu := nort 2 south 40;", "'nort', which is not in the set LANES"),
        ("set A := north; set B := van; param L := north 2; param mu := van 5;", "L is indexed by A and mu by B"),
        ("param L := north 2; param mu := [north,van] 5;", "L has 1 and mu has 2"),
        ("param mu := north south 40;", "followed by 1 value"),
        ("param: mu L := north 2 south 40 east 3 1 5 6;", "followed by 2 value"),
        ("param mu := north 2 north 3;", "each lane's name once"),
        ("param mu := [north] 2 [north] 3;", "twice"),
        ("param mu := north 2; param mu := north 3;", "both give mu"),
        ("set LANES := north\nparam mu := north 2;", "semicolon"),
        ("param mu := 2; load other.csv : L;", "no other file is opened"),
    ],
)
def test_what_cannot_be_told_is_refused(tmp_path, text, cause):
    with pytest.raises(ValueError, match=cause):
        read(tmp_path / "lanes.dat", text)
