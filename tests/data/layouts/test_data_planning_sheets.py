"""Each kind of layout that planners keep gives just its lanes. In the cases, `|` ends a line."""

import json

import pandas as pd
import pytest
from lane_files import lanes, notes, planned, read

from freshload.data import example
from freshload.data.reading.table import Table
from freshload.studies import solve_batch

TWO = {"north": {"mu": 2, "L": 1}, "south": {"mu": 40, "L": 3}}
TABLE = "name,mu,L|north,2,1|south,40,3"


@pytest.fixture
def sheet(tmp_path):
    return lambda text, name="lanes.csv", **options: read(tmp_path / name, text.replace("|", "\n"), **options)


@pytest.mark.parametrize("place", [1, 2, 3])
@pytest.mark.parametrize("cell", ["#N/A", "#DIV/0!", "tbd", "=B2*2", "5 kg"])
def test_a_lane_down_a_column_with_no_good_cell_is_refused_alone(sheet, place, cell):
    rows = [["parameter", "north", "south"], ["mu", "2", "40"], ["L", "1", "3"]]
    text = "|".join(",".join([*row[:place], "east" if row is rows[0] else cell, *row[place:]]) for row in rows)
    found = lanes(sheet(text))
    assert f"{cell!r} is not a number" in found.pop("east")
    assert found == TWO


@pytest.mark.parametrize(
    "head",
    [
        "parameter,north,south|depot,Leeds,York",
        "Plan 2025||region,A,A|lane,north,south",
        ",north,south|,Leeds,York",
        "parameter,north,south|depot,7,8|Costs",
        "depot,Leeds,York|name,north,south",
        "Values,,|parameter,north,south",
        ",Values,|parameter,north,south",
    ],
)
def test_rows_of_labels_above_the_parameters(sheet, head):
    assert lanes(sheet(f"{head}|mu,2,40|L,1,3")) == TWO


@pytest.mark.parametrize(
    "name", ["Value", "values", "Wert", "Reference", "beta", "L", "2025", "Total Wine", "All Saints", "Max"]
)
@pytest.mark.parametrize(
    "layout",
    [
        "parameter,Premium,{},Bulk|mu,2,10,40|L,1,2,3",
        "name,mu,L|Premium,2,1|{},10,2|Bulk,40,3",
        "lane,parameter,value|Premium,mu,2|Premium,L,1|{0},mu,10|{0},L,2|Bulk,mu,40|Bulk,L,3",
    ],
)
def test_a_lane_may_have_any_name(sheet, layout, name):
    expected = {"Premium": {"mu": 2, "L": 1}, name: {"mu": 10, "L": 2}, "Bulk": {"mu": 40, "L": 3}}
    assert lanes(sheet(layout.format(name))) == expected


@pytest.mark.parametrize(
    "text",
    [
        "lane,parameter,value|north,mu,2|north,L,1|south,mu,40|south,L,3",
        "value;param;route_id|2;mu;north|40;mu;south|1;L;north|3;L;south",
        "north,mu,2|north,L,1|south,mu,40|south,L,3",
        "lane,name,amount|north,mu,2|,L,1|south,mu,40|,L,3",
        "id,thing,key,value,unit|1,north,mu,2,items|2,north,L,1,days|3,south,mu,40,items|4,south,L,3,days",
        "lane,parameter,value|north,mu,2|south,mu,40|south,L,3|all,L,1",
        "lane,parameter,value|north,mu,2|NORTH.,L,1|south,mu,40|south,L,3",
        "lane,parameter,value|north,mu,2|south,mu,40|south,L,3||Assumptions|L,1||Source: finance",
    ],
)
def test_the_long_form(sheet, text):
    assert lanes(sheet(text)) == TWO


@pytest.mark.parametrize("heading", ["lane", "name", "Scenario", "corridor_id"])
def test_the_long_form_with_no_parameter_twice(sheet, heading):
    found = sheet(f"{heading},parameter,value|north,mu,2|north,L,3|south,K_d,90")
    assert lanes(found) == {"north": {"mu": 2, "L": 3}, "south": {"K_d": 90}}


def test_labels_that_may_be_lanes_or_sections_are_not_guessed_at(sheet):
    with pytest.raises(ValueError, match="may be lanes or parts of one lane"):
        sheet("thing,parameter,value|north,mu,2|north,L,3|south,K_d,90")
    assert lanes(sheet("thing,parameter,value|haul,mu,2|haul,L,3|costs,K_d,90")) == {
        "lanes": {"mu": 2, "L": 3, "K_d": 90}
    }


def test_names_that_differ_in_case_stay_apart_if_both_give_a_value(sheet):
    assert lanes(sheet("lane,parameter,value|a,mu,2|A,mu,3")) == {"a": {"mu": 2}, "A": {"mu": 3}}


def test_a_value_given_twice_is_named_by_its_rows(sheet):
    assert lanes(sheet("lane,parameter,value|a,mu,2|b,mu,3|a,mu,4"))["a"].startswith("rows 2 and 4: 'mu' and")


def test_names_may_stand_right_of_their_values(sheet):
    assert lanes(sheet("north,south,parameter|2,40,mu|1,3,L")) == TWO
    with pytest.raises(ValueError, match="row 6 is an assumption, and needs a name followed by"):
        sheet(f"{TABLE}||Assumptions|120,K_d")


def test_the_long_form_in_other_formats(sheet, tmp_path):
    rows = [{"lane": lane, "parameter": name, "value": value} for lane in TWO for name, value in TWO[lane].items()]
    pd.DataFrame(rows).to_parquet(tmp_path / "lanes.parquet")
    assert lanes(sheet(json.dumps(rows), "lanes.json")) == TWO
    assert lanes(sheet("|".join(map(json.dumps, rows)), "lanes.jsonl")) == TWO
    assert lanes(read(tmp_path / "lanes.parquet")) == lanes(Table(pd.DataFrame(rows), base=example())) == TWO


@pytest.mark.parametrize(
    "text",
    [
        "region,name,mu,L|A,north,2,1|A Total,,2,1|B,south,40,3|B Total,,40,3|Grand Total,,42,4",
        f"{TABLE}|Subtotal A,42,2|TOTAL,42,",
        f"{TABLE}|All lanes,42,4",
        f"{TABLE}|,42,",
        f"{TABLE}|Total,42.1,",
        f"{TABLE}|Total,,",
        f"{TABLE}|Summe,42,4|Mittelwert,21,2",
        f"{TABLE}|Min,2,1|Max,40,3|Median,21,2",
        "name,mu,L|Total,42,4|north,2,1|south,40,3",
        "name,mu,L|A,42,4|north,2,1|south,40,3|Grand Total,42,4",
        "parameter,north,south,Total|mu,2,40,42|L,1,3,4",
    ],
)
def test_a_summary_is_no_lane(sheet, text):
    table = sheet(text)
    assert planned(table) == TWO
    assert all("not a lane" in entry.problem for entry in table if entry.name not in TWO)


@pytest.mark.parametrize(
    "units", [",items,days", "unit,[t],[h]", "text,kg,h", "Lane name,Vehicle capacity,Haul time|,crates,days"]
)
def test_rows_of_units_are_noted(sheet, units):
    table = sheet(f"name,mu,L|{units}|north,2,1|south,40,3")
    assert lanes(table) == TWO
    assert "read as units, and nothing was converted: row 2 (" in notes(table)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.csv", "parameter,value,unit|rho,20,%|mu,40,items"),
        ("a.csv", "parameter,unit,a,b|rho,percent,20,20|mu,items,40,40"),
        ("a.csv", "name,mu,rho|,items,%|a,40,20"),
        ("a.csv", "lane,parameter,value,unit|a,rho,20,%|a,mu,40,items"),
        ("a.csv", "name,mu|a,40||Assumptions|rho,20,%"),
        ("a.json", '{"mu": {"value": 40}, "rho": {"value": 20, "unit": "%"}}'),
    ],
)
def test_a_percent_sign_among_units_is_noted_or_applied(sheet, name, text):
    assert lanes(table := sheet(text, name))["a"] == {"mu": 40, "rho": 20}
    assert "--percent fraction" in notes(table)
    assert lanes(sheet(text, name, percent="fraction"))["a"] == {"mu": 40, "rho": 0.2}


def test_a_lanes_own_unit_is_noted(sheet):
    assert "scale their unit names: row 2 ('%')" in notes(sheet("name,rho,unit|a,20,%"))


@pytest.mark.parametrize(
    "text",
    [
        f"{TABLE}||Assumptions|K_d,120|mu,7",
        f"{TABLE}|K_d,120",
        f"{TABLE}||Key assumptions||K_d,120||mu,7",
        f"{TABLE}||Assumptions,checked|K_d,120",
        f"{TABLE}||parameter,value|K_d,120",
        f"{TABLE}||Assumptions:|K_d = 120",
        f"{TABLE}||Notes|fuel price,1.5|K_d,120,$",
        f"Assumptions|K_d,120||{TABLE}",
        "name,mu,L,,K_d,120|north,2,1|south,40,3",
        "parameter,north,south|mu,2,40|L,1,3||Assumptions|K_d,120",
    ],
)
def test_assumptions_hold_for_each_lane(sheet, text):
    assert lanes(table := sheet(text)) == {name: lane | {"K_d": 120} for name, lane in TWO.items()}
    assert "K_d = 120" in notes(table)


@pytest.mark.parametrize(
    ("below", "named"),
    [("|Assumptions|Diesel,1.6", "Diesel"), ("|Prepared by Ann", "Prepared by Ann"), ("----,--,---", "----")],
)
def test_what_else_stands_below_a_table_is_noted(sheet, below, named):
    assert lanes(table := sheet(f"{TABLE}|{below}")) == TWO
    assert named in notes(table)


def test_sections_beside_named_lanes(sheet):
    with pytest.raises(ValueError, match="'muu' looks like a misspelling"):
        sheet("[north]|mu=2|[south]|mu=4|[east]|muu=3", "lanes.toml")
    table = sheet(json.dumps({"lanes": [{"name": "a", "mu": 2}], "trucks": [{"name": "van", "mu": 3}]}), "lanes.json")
    assert (lanes(table), "'trucks'" in notes(table)) == ({"a": {"mu": 2}}, True)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("ending", [".csv", ".xlsx", ".jsonl"])
def test_a_refused_cell_stays_refused_when_the_output_is_read(sheet, tmp_path, ending):
    table = sheet("name;mu;K_d|a;2;80|b;40;1,500|c;1.500;80|d;5%;80|e;#N/A;80|f;-1;80|g;1;2;3|Subtotal;42;80")
    solve_batch(table.path, output := tmp_path / f"out{ending}", base=example(), jobs=1)
    assert planned(read(output)) == planned(table) == {"a": {"mu": 2}}
    assert len(read(output)) == len(table)
