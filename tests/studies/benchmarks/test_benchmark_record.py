"""`runs.json`: the released one opens whole, and one that cannot be read is never replaced in silence."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

from freshload.data.writing.safe_files import locked
from freshload.studies import benchmark

RELEASED = Path(__file__).with_name("released")
AS_RUN = {"solvers": "scip,paper", "only": ["table2", "none-quality"], "repeats": 1, "time_limit": 60}


def test_the_released_record_gives_the_released_tables_with_no_solve(tmp_path):
    shutil.copy(RELEASED / "runs.json", tmp_path)
    benchmark(None, tmp_path, resume=True, **AS_RUN)
    assert (tmp_path / "runs.json").read_bytes() == (RELEASED / "runs.json").read_bytes()
    for name in ("runs.csv", "summary.csv"):
        old, new = pd.read_csv(RELEASED / name), pd.read_csv(tmp_path / name)
        pd.testing.assert_frame_equal(new.iloc[:, : old.shape[1]], old)


@pytest.mark.parametrize(
    ("old", "new", "cause"), [('"format": 1', '"format": 2', "newer freshload"), ('"runs"', '"ru', "damaged")]
)
def test_a_record_that_cannot_be_read_is_named_and_kept(tmp_path, old, new, cause):
    (tmp_path / "runs.json").write_text(text := (RELEASED / "runs.json").read_text().replace(old, new))
    with pytest.raises(ValueError, match=cause):
        benchmark(None, tmp_path, resume=True, **AS_RUN)
    assert (tmp_path / "runs.json").read_text() == text


def test_a_folder_that_another_run_is_writing_is_refused(tmp_path):
    with locked(tmp_path / "runs.csv"), pytest.raises(ValueError, match="another run"):
        benchmark(None, tmp_path, **AS_RUN)
