"""Bad and ambiguous input is named, never guessed at, and costs only its own row."""

import dataclasses
import json
import zipfile

import openpyxl
import pytest
from lanes import table2

from freshload.data import example, read_instances
from freshload.data.cells import size_limits
from freshload.data.reading.table import Table


@pytest.fixture
def file(tmp_path):
    def write(content, name="lanes.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return write


def column(path, name="mu", **options):
    """Each row's value, or its problem."""
    return [entry.problem or entry.values[name] for entry in Table(path, base=example(), **options)]


@pytest.mark.parametrize(
    ("text", "point", "comma"),
    [('name,mu\na,"1,500"', 1500, 1.5), ("name;mu\na;1.500", 1.5, 1500), ("name\tmu\na\t$12,345", 12345, 12.345)],
)
def test_an_ambiguous_number_names_its_cell_and_the_option(file, text, point, comma):
    [problem] = column(file(text))
    assert problem.startswith("row 2, column 'mu': ")
    assert "--decimal" in problem
    assert column(file(text), decimal="point") + column(file(text), decimal="comma") == [point, comma]


@pytest.mark.parametrize(("clue", "value"), [("0,5", 1.5), ("0.5", 1500), ("1,000,000", 1500), ("1.000.000", 1.5)])
def test_a_clue_anywhere_in_the_file_settles_it(file, clue, value):
    assert column(file("mu;L\n1,500;4\n" + "1;4\n" * 3000 + f"1;{clue}"))[0] == value


def test_contrary_clues_settle_nothing(file):
    path = file("mu;L\n1,500;0,5\n2;0.5")
    assert "ambiguous" in column(path)[0]
    assert "mixes decimal marks" in Table(path, base=example()).notes[0]
    assert "not a number with ','" in column(path, decimal="comma")[1]


def test_a_percentage_is_ambiguous(file):
    path = file("name,mu\na,0.9%")
    assert "row 2, column 'mu'" in column(path)[0]
    assert "--percent" in column(path)[0]
    assert column(path, percent="fraction") + column(path, percent="number") == [0.009, 0.9]


@pytest.mark.parametrize(
    "cell", ["abc", "NaN", "inf", "1e999", "-1", "(5)", "0", "1 2", "1.2.3", "10²", "5 kg", "#N/A"]
)
def test_a_bad_cell_costs_one_row(file, cell):
    first, problem, last = column(file(f"name,mu\na,1\n\nb,{cell}\nc,3"))
    assert (first, last) == (1, 3)
    assert problem.startswith("row 4, column 'mu': ")


def test_an_unquoted_delimiter_does_not_shift_values_unseen(file):
    assert "3 cells under 2 headings" in column(file("mu,L\n1,500,4"))[0]
    good, shifted, _ = column(file("mu,note\n7,\n1,500,\n8,x"))
    assert good == 7
    assert "3 cells under 2 headings" in shifted
    with pytest.raises(ValueError, match="row 2 has several values"):
        column(file("mu,5\nK_w,1,500"))


def test_a_stray_quote_swallows_no_row(file):
    assert column(file('name,mu\n"a,1\nb,2\n"c",3\n"two\nlines",4\n"e,5\n')) == [1, 2, 3, 4, 5]


def test_a_totals_row_is_not_a_lane(file):
    assert "totals" in column(file("name,mu\na,1\nb,2\nTotal,3"))[2]
    assert column(file("name,mu\na,1\nb,2\nTotal,4")) == [1, 2, 4]


def test_bad_json_lines_cost_one_row_each(file):
    lines = ['{"mu": 1}', '{"mu": ', "5", '{"mu": true}', '{"mu": 1, "mu": 2}', "[" * 10_000, '{"MU": 7}']
    first, *problems, last = column(file("\n".join(lines), "lanes.jsonl"))
    assert (first, last) == (1, 7)
    for number, cause in enumerate(["not valid JSON", "an object", "not True", "both give mu", "nesting"], 2):
        assert problems[number - 2].startswith(f"row {number}")
        assert cause in problems[number - 2]


def test_two_columns_for_one_parameter(file):
    path = file("K_w,kW\n5,6")
    with pytest.raises(ValueError, match=r"'K_w' and 'kW' both give K_w.*--keep 'kW'"):
        column(path)
    [instance] = read_instances(path, base=example(), keep=["kW"])
    assert (instance.params.K_w, instance.row) == (5, {"kW": 6})


def test_nothing_has_a_default(file):
    values = dataclasses.asdict(example())
    values["bta"] = values.pop("beta")
    with pytest.raises(ValueError, match=r"lane.json: missing beta .*is 'bta' meant for beta"):
        read_instances(file(json.dumps(values), "lane.json"))
    with pytest.raises(ValueError, match="row 2, column 'beta': beta has no value"):
        read_instances(file("beta,mu\n,5"), base={key: value for key, value in values.items() if key != "bta"})
    assert "K_w and K_d" in column(file("K_w,K_d\n0,0"))[0]


def test_a_base_fills_missing_columns_and_empty_cells(file):
    base = file(json.dumps(dataclasses.asdict(example()) | {"name": "base", "fleet": 2}), "base.json")
    first, second = read_instances(file("mu,L\n5,\n,1"), base=base)
    assert (first.name, first.params, first.row) == ("1", table2(mu=5), {"fleet": 2})
    assert second.params == table2(L=1)
    with pytest.raises(ValueError, match=r"two.csv: a base must hold one instance, not 2"):
        read_instances(base, base=file("mu\n1\n2", "two.csv"))


@pytest.mark.parametrize(
    ("heading", "meant"),
    [
        *{"D_mx": "D_max", "Dmaxx": "D_max", "detla_p": "delta_p", "theta": "theta_.", "roh": "rho"}.items(),
        *{"betta": "beta", "muu": "mu", "m_o": "m_0", "K_v": "K_.", "K_ww": "K_w", "L days": "L"}.items(),
        *{"mu_kg": "mu", "Vehicle capacity": "mu", "M_mim": "M_min", "ro": "rho", "Cost (C_d)": "C_d"}.items(),
    ],
)
def test_a_misspelling_does_not_hide_behind_the_base(file, heading, meant):
    path = file(f"name,{heading}\na,5")
    with pytest.raises(ValueError, match=f"misspelling of {meant},.*--keep"):
        column(path)
    assert column(path, keep=[heading]) == [100]


def test_other_columns_are_named_and_reach_the_extension(file):
    path = file("id;km;T_max;region;C_f;Volume (L);note;mu\n007;1.200;0,5;north;3,0;2;;1,5")
    with pytest.warns(UserWarning, match=r"name no parameter.*'T_max'"):
        [instance] = read_instances(path, base=example())
    row = {"id": "007", "km": 1200, "T_max": 0.5, "region": "north", "C_f": 3, "Volume (L)": 2, "note": None}
    assert repr(instance.row) == repr(row)


def test_formulas_give_their_stored_value_or_an_error(tmp_path):
    book = openpyxl.Workbook()
    for row in (["code", "mu"], [7, "=2*3"], [8, "=4*5"]):
        book.active.append(row)
    book.active["A2"].number_format = "000"
    book.save(tmp_path / "fresh.xlsx")
    with zipfile.ZipFile(tmp_path / "fresh.xlsx") as fresh, zipfile.ZipFile(tmp_path / "saved.xlsx", "w") as saved:
        for part in fresh.namelist():
            text = fresh.read(part).replace(b"<v></v>", b"<v />").replace(b"<v/>", b"<v />")
            saved.writestr(part, text.replace(b"2*3</f><v />", b"2*3</f><v>6</v>"))
    first, second = Table(tmp_path / "saved.xlsx", base=example())
    assert (first.values["mu"], first.extras) == (6, {"code": "007"})
    assert "row 3, column 'mu': the formula =4*5 has no stored value" in second.problem


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("empty.csv", "", "no instance"),
        ("header.csv", "name,mu\n", "no instance"),
        ("other.csv", "a,b\n1,2", "no heading names a parameter"),
        ("binary.csv", b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "not a text file"),
        ("stray.csv", "name,mu\nZürich Genève,1\n".encode() + b"\xff,2", "line 3 is not UTF-8"),
        ("old.xls", b"\xd0\xcf\x11\xe0", "not a readable"),
        ("cut.xlsx", b"PK\x03\x04 and no more", "not a readable .xlsx"),
        ("bad.json", '{\n"mu": }', "line 2"),
        ("twice.json", '{"mu": 1, "mu": 2}', "both give mu"),
        ("bad.toml", "L = 1\nmu = 1,5\n", "line 2.*mu = 1,5"),
        ("bad.dat", "param L := 1;\ninclude other.dat;", "line 2: only `param`"),
        ("cut.dat", "param L := 1\nparam mu := 2;", "semicolon is missing"),
        ("deep.json", "[" * 100_000, "nesting"),
        ("deeper.json", "[" * 40 + "]" * 40, "nesting"),
        ("deep.toml", "a = " + "[" * 100_000, "nesting"),
        ("dotted.toml", "a." * 100_000 + "b = 1", "nesting"),
        ("wide.csv", "mu" + ",x" * 20_000, "16,000 columns"),
        ("line.csv", "x" * (size_limits.LINE_CHARACTERS + 1), "characters in a line"),
        ("long.csv", "mu\n" + "1\n" * size_limits.ROWS, "20,000,000 rows"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 12 else "",
)
def test_an_unusable_file_is_refused_with_its_cause(file, name, content, cause):
    with pytest.raises(ValueError, match=f"{name}: .*{cause}"):
        column(file(content, name))


def test_a_huge_file_is_refused_by_its_size(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as sparse:
        sparse.truncate(size_limits.STREAMED_BYTES + 1)
    with pytest.raises(ValueError, match="over the limit"):
        column(tmp_path / "huge.csv")
