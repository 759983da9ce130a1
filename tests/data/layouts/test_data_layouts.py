"""Layouts that a base could hide: what the file shows is what is solved, or the user is told."""

import openpyxl
import pytest

from freshload.data import example
from freshload.data.reading.table import Table
from freshload.studies import solve_batch


@pytest.fixture
def table(tmp_path):
    def read(text, name="lanes.csv"):
        (tmp_path / name).write_text(text, "utf-8")
        return Table(tmp_path / name, base=example())

    return read


def lanes(table):
    """Each lane's differences from the base, or its problem."""
    base = vars(example())
    return {e.name: e.problem or {key: value for key, value in e.values.items() if value != base[key]} for e in table}


@pytest.mark.parametrize(
    "text",
    [
        "mu,5,,K_d,90\nL,3,,K_w,20",
        "mu,5,K_d,90,L,3,K_w,20",
        ",,,K_d,90\nmu,5,,K_w,20\nL,3",
        "Haul,,,,Costs\nparameter,unit,value,,parameter,unit,value\nmu,items,5,,K_d,$,90\nL,days,3,,K_w,$,20",
    ],
)
def test_blocks_of_names_and_values_side_by_side(table, text):
    assert lanes(table(text)) == {"lanes": {"mu": 5, "L": 3, "K_d": 90, "K_w": 20}}


@pytest.mark.parametrize("second", ["name,L,mu\nb,2,6", "L,name,depot,mu,K_d\n2,b,x,6,80"])
def test_a_second_header_holds_for_the_rows_below_it(table, second):
    assert lanes(table(f"name,mu,L\na,5,3\n\n{second}")) == {"a": {"mu": 5, "L": 3}, "b": {"mu": 6, "L": 2}}


def test_a_title_that_names_parameters_is_no_header(table):
    assert lanes(table("Effects of, mu, L\nSpring\nname,mu,L\na,5,3")) == {"a": {"mu": 5, "L": 3}}


def test_assumptions_above_a_table_are_pointed_out(table):
    found = table("K_d,500\nrho,0.2\n\nname,mu,L\na,5,3")
    assert lanes(found) == {"a": {"mu": 5, "L": 3}}
    [note] = found.notes
    assert "above the header" in note
    assert "row 1 ('K_d', '500'), row 2 ('rho', '0.2')" in note


def test_sections_with_nothing_in_common_are_one_lane_with_a_note_unless_named(table):
    found = table("[north]\nmu=5\n[south]\nL=3", "lanes.toml")
    assert (len(found), "give each a `name`" in found.notes[0]) == (1, True)
    found = table("[north]\nname='n'\nmu=5\n[south]\nname='s'\nL=3", "lanes.toml")
    assert (lanes(found), found.notes) == ({"n": {"mu": 5}, "s": {"L": 3}}, [])


def test_a_section_of_defaults_holds_for_each_lane(table):
    found = table("[defaults]\nK_d=500\n[north]\nmu=5\n[south]\nmu=6\nK_d=9", "lanes.toml")
    assert lanes(found) == {"north": {"mu": 5, "K_d": 500}, "south": {"mu": 6, "K_d": 9}}


def test_a_single_lane_overrides_the_defaults(table):
    found = table("[defaults]\nK_d=500\nL=3\n[north]\nK_d=9", "lanes.toml")
    assert list(lanes(found).values()) == [{"K_d": 9, "L": 3}]


def test_the_lanes_are_the_smallest_set_that_holds_them(table):
    assert list(lanes(table("set ALL := a b c d; set LANES := a b; param mu := a 5 b 6;", "lanes.dat"))) == ["a", "b"]


def test_each_member_of_a_set_is_a_lane(table):
    found = table("set DEPOTS := x y; set LANES := a b c; param mu default 7 := a 5; param L := a 1 b 2;", "lanes.dat")
    assert lanes(found) == {"a": {"mu": 5, "L": 1}, "b": {"mu": 7, "L": 2}, "c": {"mu": 7}}


def test_a_gap_between_spaces_does_not_shift_values(table):
    found = lanes(table("name  mu  L  K_d\na     5      90\nb     6   2  70  ", "lanes.txt"))
    assert "cannot show which is blank" in found["a"]
    assert found["b"] == {"mu": 6, "L": 2, "K_d": 70}


@pytest.mark.parametrize(("row", "word"), [(",11,5", "totals"), ("Average,5.5,2.5", "means"), (",11,6", None)])
def test_a_summary_row_is_no_lane(table, row, word):
    *_, last = table(f"name,mu,L\na,5,3\nb,6,2\n{row}")
    assert last.problem == (f"row 4: it holds the {word} of the rows above, not a lane" if word else "")


def test_a_footnote_and_a_scale_are_pointed_out(table):
    assert "row 4 ('Source: finance')" in table("name,mu\na,5\n\nSource: finance,").notes[0]
    assert "such as [3]" in table("name,mu\na,5\nas today,").notes[0]
    assert "['rho (%)', 'K_d ($000)']" in table("name,rho (%),K_d ($000),mu (kg)\na,5,1.2,3").notes[0]
    assert "'50¢' is not a number" in lanes(table("name,C_h\na,50¢"))["a"]


def test_a_shifted_row_stays_invalid_when_the_output_is_read(table, tmp_path):
    with pytest.warns(UserWarning, match="column 4"):
        solve_batch(table("name,mu,L\na,5,3\nc,1,250,4").path, tmp_path / "out.csv", base=example(), jobs=1)
    assert [bool(entry.problem) for entry in Table(tmp_path / "out.csv")] == [False, True]


@pytest.mark.parametrize(
    ("rows", "merges"),
    [
        ([["Plan"], ["name", "mu", "L"], ["a", 5, 3], ["b", None, 2]], ["A1:C1", "B3:B4"]),
        ([["name", "mu", "Haul"], [None, None, "L"], ["a", 5, 3], ["b", 5, 2]], ["A1:A2", "B1:B2"]),
        ([["name", "a", "b"], ["mu", 5], ["L", 3, 2]], ["B2:C2"]),
    ],
)
def test_a_merged_cell_holds_wherever_it_shows(tmp_path, rows, merges):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merges:
        book.active.merge_cells(cells)
    book.save(tmp_path / "lanes.xlsx")
    assert lanes(Table(tmp_path / "lanes.xlsx", base=example())) == {"a": {"mu": 5, "L": 3}, "b": {"mu": 5, "L": 2}}
