import dataclasses
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from lanes import table2

from freshload.cli.commands import calibrate as calibrate_command
from freshload.cli.commands import init
from freshload.data import read_instances
from freshload.studies.estimation.calibration import calibrate
from freshload.studies.estimation.fit_plot import plot_fit
from freshload.studies.pictures.figures import blank_figure

PRICE = np.linspace(150.25, 190.25, 21)
SALES = pd.DataFrame(
    {"day": pd.date_range("2026-01-01", periods=21), "orders": 200 - PRICE + np.cos(PRICE), "price": PRICE}
)
TRIALS = pd.DataFrame({"time": [2, 4, 2, 4], "spend": [0, 0, 10, 10], "quality": [67.0, 44.9, 90.5, 81.9]})


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("base.json").write_text(json.dumps(dataclasses.asdict(table2())))
    SALES.to_csv("sales.csv", index=False)


def run(line, code=0):
    done = CliRunner().invoke(calibrate_command.command, line.split())
    if isinstance(done.exception, ValueError):
        assert code == 2, done.exception
        return str(done.exception)
    assert done.exit_code == code, done.output
    return done


def test_from_init_to_a_lane_whose_comments_give_the_sources():
    assert CliRunner().invoke(init.command, ["--facts"]).exit_code == 0
    assert "As run today" in run("facts.toml -o lane.toml").stdout
    [lane] = read_instances("lane.toml")
    assert (lane.name, lane.params) == ("my lane", calibrate("facts.toml").params)
    assert "# source: the facts vehicle_cost = 900\nK_d = 900.0\n" in Path("lane.toml").read_text()


def test_records_give_json_a_lane_and_a_picture():
    with pd.ExcelWriter("book.xlsx") as book:
        SALES.assign(quality=100).to_excel(book, sheet_name="sales", index=False)
        TRIALS.to_excel(book, sheet_name="trials", index=False)
    line = "--orders book.xlsx --decay book.xlsx --base base.json -o lane.toml --json"
    printed = json.loads(run(f"{line} --sheet orders=sales --sheet decay=trials").stdout)
    assert list(printed["estimates"]) == ["D_max", "delta_p", "rho", "beta"]
    assert printed["unidentified"] == ["delta_d", "delta_m"]
    assert printed["estimates"]["delta_p"]["low"] < 1 < printed["estimates"]["delta_p"]["high"]
    assert read_instances("lane.toml")[0].params == table2(**{k: e["value"] for k, e in printed["estimates"].items()})
    assert Path("lane.fit.png").read_bytes().startswith(b"\x89PNG")


def test_the_picture_draws_the_lane_through_the_records():
    found = calibrate(orders=SALES, decay=TRIALS, base=table2())
    orders, decay = plot_fit(found, blank_figure()).axes
    [line] = [line for line in orders.lines if line.get_label() == "the lane"]
    assert line.get_ydata() == pytest.approx(200 - line.get_xdata(), abs=0.5)
    [line] = [line for line in decay.lines if line.get_label() == "spend 10"]
    assert line.get_ydata()[-1] == pytest.approx(81.9, abs=0.1)


def test_records_come_in_the_readers_encodings_and_under_their_own_headings():
    theirs = SALES.rename(columns={"orders": "Stück"}).assign(orders="open")
    theirs.to_csv("de.csv", sep=";", decimal=",", encoding="utf-16", index=False)
    found = calibrate(orders="de.csv", base=table2(), columns={"orders": "Stück"})
    assert found.estimates["delta_p"] == pytest.approx(calibrate(orders=SALES, base=table2()).estimates["delta_p"])
    assert "wait" in run("--orders sales.csv --column delivery_time=wait -o lane.toml", 2)
    assert "--column orders=HEADING" in run("--orders de.csv --column orders=sold -o lane.toml", 2)
    assert "both price and quality" in run("--orders sales.csv --column quality=price -o lane.toml", 2)
    assert "'cost'" in run("--orders sales.csv --column cost=price -o lane.toml", 2)


def test_bad_rows_are_named_and_left_out_only_on_request():
    Path("sales.csv").write_text("orders,price\n50,150\nmany,160\n30,170\n-2,175\n21,180\n9,190\n12,\n")
    message = run("--orders sales.csv --base base.json -o lane.toml", 2)
    assert [f"row {row}" in message for row in range(2, 9)] == [False, True, False, True, False, False, True]
    assert not Path("lane.toml").exists()
    printed = json.loads(run("--orders sales.csv --base base.json -o lane.toml --skip-bad-rows --json").stdout)
    assert len(printed["skipped_rows"]) == 3
    assert "Bad rows left out" in Path("lane.toml").read_text()


def test_only_an_unedited_lane_is_replaced():
    CliRunner().invoke(init.command, ["--facts"])
    run("facts.toml -o lane.toml")
    assert "lane.toml (replaced)" in run("facts.toml -o lane.toml").stderr
    edited = Path("lane.toml").read_text().replace("K_d = 900.0", "K_d = 950")
    Path("lane.toml").write_text(edited)
    assert "--force" in run("facts.toml -o lane.toml", 2)
    assert "overwrite the input" in run("facts.toml --base lane.toml -o lane.toml --force", 2)
    assert "overwrite the input" in run("facts.toml -o facts.toml --force", 2)
    assert Path("lane.toml").read_text() == edited
    run("facts.toml -o lane.toml --force")
    assert read_instances("lane.toml")[0].params.K_d == 900


def test_users_text_stays_text_and_the_bases_extras_are_kept():
    text = 'a "b" \\ é\nK_d = 1\r\x7f\u2028#'
    extras = {"depot\nmu = 2": text, "fleet": 3}
    found = calibrate(decay=TRIALS, base=dataclasses.asdict(table2()) | {"name": text} | extras)
    dataclasses.replace(found, inputs={"decay": text}, notes=(text,)).write("lane.toml")
    [lane] = read_instances("lane.toml")
    assert (lane.name, lane.params, dict(lane.row)) == (found.name, found.params, extras)
    assert "K_d = 1" in lane.name
    assert "&lt;b&gt;" in dataclasses.replace(found, name="<b>")._repr_html_()
    assert repr(dataclasses.replace(found, name="a")).startswith("<Calibration 'a': 2 estimated, 0 unidentified")


def test_with_no_base_the_rest_is_called_a_placeholder():
    found = calibrate(decay=TRIALS)
    assert "PLACEHOLDER" in found.sources["K_d"]
    assert "PLACEHOLDER" not in found.sources["rho"]
    assert "placeholders" in found.warnings[0]
    assert "give facts" in run("--base base.json -o lane.toml", 2)
