"""The reference cases read the same from each format, and from each way of saving or typing a table."""

import csv
import io
import json
import subprocess
import sys

import openpyxl
import pandas as pd
import pytest

from freshload.data import example, read_instances, reference_cases
from freshload.data.bundled import CASES
from freshload.formulation import Parameters

HEADER, *ROWS = csv.reader(CASES.read_text().splitlines())
NAMES = HEADER[1:]
RECORDS = [{"name": row[0]} | dict(zip(NAMES, map(float, row[1:]), strict=True)) for row in ROWS]
EXPECTED = [(record["name"], Parameters(**{name: record[name] for name in NAMES})) for record in RECORDS]
GREEK = {"delta": "δ", "theta": "θ", "mu": "μ", "rho": "ρ", "beta": "β"}


def read(path, **options):
    return [(instance.name, instance.params) for instance in read_instances(path, **options)]


def table(delimiter=",", number=str, heading=str, **dialect):
    text = io.StringIO()
    rows = [[row[0], *map(number, row[1:])] for row in ROWS]
    csv.writer(text, delimiter=delimiter, **dialect).writerows([[*map(heading, HEADER)], *rows])
    return text.getvalue()


def greek(heading):
    word, bar, rest = heading.partition("_")
    return GREEK.get(word, word) + bar + rest


def grouped(separator, mark):
    return lambda text: f"{float(text):,}".translate(str.maketrans({",": separator, ".": mark}))


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def toml_pairs(record):
    return "".join(f"{key} = {json.dumps(value)}\n" for key, value in record.items())


SPELLINGS = {
    "utf-8 with a mark": table().encode("utf-8-sig"),
    "utf-16 with a mark": table("\t").encode("utf-16"),
    "utf-16 with none": table().encode("utf-16-le"),
    "utf-16 big-endian": table().encode("utf-16-be"),
    "utf-32": table().encode("utf-32"),
    "old Mac line ends": table(lineterminator="\r"),
    "all quoted": table(quoting=csv.QUOTE_ALL),
    "decimal commas": table(";", lambda text: text.replace(".", ",")),
    "quoted decimal commas": table(",", lambda text: text.replace(".", ",")),
    "semicolons with points": table(";"),
    "sep line": "sep=|\r\n" + table("|"),
    "aligned with spaces": table(" ").replace(" ", "   "),
    "title": 'Lanes, spring plan; draft\n"as of 1 May"\n\n' + table(),
    "blank rows and columns": "\n,,\n" + "".join(f",{line},,\n,,,\n\n" for line in table().splitlines()),
    "stray spaces": table(",", " {}\xa0".format, " {} ".format),
    "comments": "# exported\n" + table().replace("table2-L-1,", "# the sweep of L\ntable2-L-1,"),
    "repeated header": table().replace("table2-L-1,", ",".join(HEADER) + "\ntable2-L-1,"),
    "markdown": f"```csv\n{table()}```\n",
    "thousands commas": table(",", grouped(",", ".")),
    "thousands points": table(";", grouped(".", ",")),
    "thousands spaces": table(";", grouped("\u202f", ",")),
    "thousands apostrophes": table(";", grouped("’", ".")),
    "dollars": table(",", lambda text: "$" + grouped(",", ".")(text)),
    "euros": table(";", lambda text: grouped(".", ",")(text) + " €"),
    "upper case": table(heading=str.upper),
    "no underscores": table(heading=lambda heading: heading.replace("_", "")),
    "Greek": table(heading=greek),
    "units": table(heading=lambda heading: f"{heading} (days)" if heading == "L" else f"{heading} [$]"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_each_spelling_of_a_table(spelling, tmp_path):
    content = SPELLINGS[spelling]
    (path := tmp_path / "lanes.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    assert read(path) == EXPECTED


FRAME = pd.DataFrame(RECORDS)
DOCUMENTS = {
    "lanes.tsv": table("\t"),
    "lanes.txt": table(";"),
    "list.json": json.dumps(RECORDS),
    "wrapped.json": json.dumps({"data": {"lanes": RECORDS}}),
    "keyed.json": json.dumps({record["name"]: {name: record[name] for name in NAMES} for record in RECORDS}),
    "columns.json": json.dumps(FRAME.to_dict()),
    "split.json": json.dumps(FRAME.to_dict("split")),
    "edited.json": "// by hand\n" + json.dumps(RECORDS, indent=1).replace("\n }", ", /* end */\n }"),
    "lines.json": "\n".join(map(json.dumps, RECORDS)),
    "lanes.jsonl": "\n\n".join(map(json.dumps, RECORDS)),
    "list.jsonl": json.dumps(RECORDS, indent=1),
    "list.toml": "".join(f"[[lane]]\n{toml_pairs(record)}" for record in RECORDS),
    "table.dat": f"data;\nparam: LANES: {' '.join(NAMES)} :=\n" + "\n".join(map(" ".join, ROWS)) + ";\nend;",
    "indexed.dat": "".join(
        f"param {name} := {' '.join(f'{row[0]} {row[i]}' for row in ROWS)};\n" for i, name in enumerate(NAMES, 1)
    ),
    "sideways.csv": "\n".join(map(",".join, zip(HEADER, *ROWS, strict=True))),
}


@pytest.mark.parametrize("file", DOCUMENTS)
def test_each_format_of_a_table(file, tmp_path):
    (tmp_path / file).write_text(DOCUMENTS[file], newline="")
    assert read(tmp_path / file) == EXPECTED


def test_tables_in_memory():
    assert read(FRAME) == read(FRAME.set_index("name")) == read(RECORDS) == EXPECTED
    assert read([instance for instance, _ in reference_cases()]) == EXPECTED
    assert read([example(), example()]) == [("1", example()), ("2", example())]


def test_workbook_sheets(tmp_path):
    rows = [["Lanes"], [], [None, *HEADER], *([None, *record.values()] for record in RECORDS)]
    assert read(workbook(tmp_path / "one.xlsx", Notes=[["read me"]], Lanes=rows)) == EXPECTED
    path = workbook(tmp_path / "two.xlsx", Old=rows[:4], New=[HEADER, *ROWS])
    assert read(path, sheet="new") == read(path, sheet=2) == EXPECTED
    assert read(path, sheet="Old") == EXPECTED[:1]
    with pytest.raises(ValueError, match=r"'Old', 'New'.*--sheet"):
        read(path)
    with pytest.raises(ValueError, match="no sheet 'Newer'"):
        read(path, sheet="Newer")


PAIRS = list(zip(NAMES, ROWS[0][1:], strict=True))
SINGLE = {
    "bare.csv": "".join(f"{name},{value}\n" for name, value in PAIRS),
    "headed.csv": "My lane\nValues,\nparameter,min,value\n" + "".join(f"{n},0,{value}\n" for n, value in PAIRS),
    "units.csv": "Größe;Betrag;Einheit\n" + "".join(f"{greek(n)};{v.replace('.', ',')};x\n" for n, v in PAIRS),
    "flat.json": json.dumps(dict(PAIRS)),
    "sections.toml": "[demand]\n" + "".join(f"{n} = {v}\n" + "[costs]\n" * (n == "theta_m") for n, v in PAIRS),
    "greek.toml": "".join(f"{greek(name)} =\xa0{value}\r\n" for name, value in PAIRS),
    "pyomo.dat": "# Table 2\n" + "".join(f"param {name} := {value} ;  # a note; more\n" for name, value in PAIRS),
    "ampl.dat": "/* Table 2; */" + "".join(f"param {name}={value};" for name, value in PAIRS),
}


@pytest.mark.parametrize("file", SINGLE)
def test_one_instance_as_names_and_values(file, tmp_path):
    (tmp_path / file).write_text(SINGLE[file], encoding="utf-8", newline="")
    [instance] = read_instances(tmp_path / file)
    assert (instance.name, instance.params, instance.row) == (file.partition(".")[0], example(), {})


def test_values_beside_a_list_hold_for_each_instance(tmp_path):
    shared = toml_pairs({name: RECORDS[0][name] for name in NAMES})
    (path := tmp_path / "lanes.toml").write_text(f"{shared}[north]\nMU = 5\n[south]\nmu = 6\nL = 1\n")
    assert [(name, p.mu, p.L) for name, p in read(path)] == [("north", 5, 4), ("south", 6, 1)]


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("cp1252", "Zürich – Málaga"),
        ("cp850", "Zürich"),
        ("mac_roman", "Zürich"),
        ("cp1250", "Wrocław"),
        ("cp1251", "Москва – Нижний Новгород"),
        ("cp932", "東京から大阪まで"),
    ],
)
def test_a_code_page_is_guessed_aloud(encoding, name, tmp_path):
    (path := tmp_path / "lanes.csv").write_bytes(table().replace("table2,", f"{name},").encode(encoding))
    with pytest.warns(UserWarning, match="--encoding"):
        assert read(path) == [(name, example()), *EXPECTED[1:]]
    assert read(path, encoding=encoding)[0][0] == name


def test_greek_headings_show_their_code_page(tmp_path):
    (path := tmp_path / "lanes.csv").write_bytes(table(heading=greek).encode("cp1253"))
    with pytest.warns(UserWarning, match="cp1253"):
        assert read(path) == EXPECTED


def test_reference_cases_come_with_their_answers():
    cases = reference_cases()
    assert [(instance.name, instance.params) for instance, _ in cases] == EXPECTED
    assert cases[0][0].params == example()
    assert cases[0][1].profit == pytest.approx(2860.774448)
    assert sum(best.status == "infeasible" and best.profit is None for _, best in cases) == 6


def test_reading_needs_no_heavy_library():
    code = "import sys, freshload.data as d; d.reference_cases(); print({'pandas', 'openpyxl'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
