"""The reproduction of Section 4. Expected figures come from the reference set and from the paper's own formulas."""

import base64
import re
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

from freshload.cli import main
from freshload.data import example
from freshload.formulation import evaluate
from freshload.formulation.propositions import approximate_profit
from freshload.studies.paper.claims import Trend, judge_claims
from freshload.studies.paper.reproduction import SWEEPS, lemmas


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("paper") / "new" / "report"
    done = CliRunner().invoke(main, ["reproduce", "-o", str(path), "-j", "1"])
    assert done.exit_code == 0
    assert re.search(r"holds +Profit falls as L rises", done.stdout)
    return path


def verdicts(claims):
    return dict(zip(claims["claim"], claims["verdict"] == "holds", strict=True))


def test_the_docs_give_the_computed_verdicts(folder):
    page = (Path(__file__).parents[3] / "docs" / "paper.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| (?:Table|Figure) \d \| (.+?) \| (yes|no) \|", page, re.MULTILINE)
    assert {claim: word == "yes" for claim, word in rows} == verdicts(pd.read_csv(folder / "claims.csv"))


def test_verdicts_follow_the_numbers(folder):
    sweeps = {name: pd.read_csv(folder / f"sweep-{name}.csv") for name in SWEEPS}
    real = verdicts(judge_claims(evaluate(example(), 0.667467, 6.172104), sweeps))
    mirrored = {
        name: table.assign(**{key: -table[key] for key in ("profit", "T", "C_f")}) for name, table in sweeps.items()
    }
    mirrored["rho"]["C_f"] += 1
    other = verdicts(judge_claims(evaluate(example(), 0.412, 4.733), mirrored))
    for claim, holds in {
        "C_f is 0 for rho from 0.02 to 0.06": True,
        "Profit falls as L rises": True,
        "It falls faster at the end than at the start": True,
        "T and C_f are largest at the lowest delta_m": True,
        "T and C_f end higher as delta_p rises": True,
        "Profit rises with theta_m": False,
        "Profit is higher when theta_d and theta_m are both high": False,
        "The optimum is T = 0.41, C_f = 4.73": False,
    }.items():
        assert (real[claim], other[claim]) == (holds, not holds), claim
    assert not real["That point earns 1841.60"]


def test_a_trend_ignores_rounding_and_points_with_no_plan():
    def trend(*values):
        return Trend(pd.DataFrame({"x": range(len(values)), "y": values}), "x", "y")

    assert trend(1, 2, 2 - 1e-9, None, 3).goes(1).holds
    assert trend(3, 1, 2).goes(-1, 1).holds
    assert not trend(1, 2, 1.99, 3).goes(1).holds
    assert not trend(1, 1, 1).goes(1).holds
    assert (trend(1, 2, 1).turns().holds, trend(1, 2, 2).turns().holds) == (True, False)


def test_the_points_side_by_side(folder):
    table = pd.read_csv(folder / "table2.csv", index_col="point")
    assert list(table.loc["published point", ["published profit", "Eq. 10"]]) == pytest.approx(
        [1841.6, 2817.18], abs=5e-3
    )
    best = table.loc["optimum"]
    assert list(best[["T", "C_f", "Eq. 10"]]) == pytest.approx([0.667467, 6.172104, 2860.774448], rel=1e-6)
    assert best["Eq. 11"] == pytest.approx(best["Eq. 10"] + 80 * (1 - 0.180665) / best["T"], abs=1e-3)
    T, a, margin = best["T"], 15 - 0.14 * 4, 150 - 1.6 - 60 - 3 - 0.8
    for column, phi1 in (("Eq. 12", 2.4 + best["C_f"]), ("Eq. 13", 2.4)):
        printed = 0.14 * phi1 / 3 * T**2 - (a * phi1 + 0.14 * margin) * T / 2 - 30 / T + (a + 13) * (30 + margin)
        assert best[column] == pytest.approx(printed)
    raw = table[table.index.str.match(r"Proposition \d(, T\d)?$")]
    assert list(raw["breaks"]) == ["U3", "U3", "C_f ≥ 0"]
    assert list(pd.read_csv(folder / "candidates.csv")["condition"]) == ["met", "not applicable", "met", "not met"]


def test_eq_12_turns_and_eq_13_bends_where_the_lemmas_say():
    _, turn, spend, bend, _ = lemmas(example())["value"]

    def f(T, C_f=0.0):
        return approximate_profit(example(), T, C_f)

    assert [f(T, 1) > f(T) for T in (0.99 * turn, 1.01 * turn)] == [False, True]
    assert [f(T - 0.01) + f(T + 0.01) > 2 * f(T) for T in (0.99 * bend, 1.01 * bend)] == [False, True]
    assert evaluate(example(), 1, spend).alpha == pytest.approx(turn)


def test_the_page_stands_alone_with_its_files_beside_it(folder):
    page = (folder / "index.html").read_text(encoding="utf-8")
    sources = re.findall(r'(?:src|href)="([^"]*)"', page)
    assert len(sources) == 1 + len(SWEEPS)
    embedded = {base64.b64decode(source.removeprefix("data:image/png;base64,")) for source in sources}
    assert embedded == {path.read_bytes() for path in folder.glob("*.png")}
    assert not re.search(r"\bnan\b|<script|<link", re.sub(r'src="[^"]*"', "", page))
    assert {"L", "delta_p", "delta_d", "delta_m", "theta_d", "theta_m", "rho", "beta", "K_d", "mu"} < set(SWEEPS)
