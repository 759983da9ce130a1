"""Standard input, compressed files and Parquet; the limits on size; and a lack of memory."""

import bz2
import gzip
import io
import json
import lzma
import subprocess
import sys
import tracemalloc
from decimal import Decimal
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from lane_files import lanes, read
from workbooks import KINDS, write_workbook

from freshload.data import example
from freshload.data.cells import size_limits
from freshload.data.reading.table import Table

TWO = {"north": {"mu": 2}, "süd": {"mu": 40}}
FRAME = pd.DataFrame({"name": list(TWO), "mu": [2, 40]})
CONTENTS = {
    "csv": FRAME.to_csv(index=False).encode(),
    "tsv": FRAME.to_csv(index=False, sep="\t").encode("utf-16"),
    "json": FRAME.to_json(orient="records", indent=1).encode(),
    "jsonl": FRAME.to_json(orient="records", lines=True).encode(),
    "toml": '[north]\nmu = 2\n["süd"]\nmu = 40\n'.encode(),
    "dat": "param mu := north 2 süd 40;".encode(),
    "parquet": FRAME.to_parquet(),
}


@pytest.fixture(params=[*CONTENTS, *KINDS])
def sample(request, tmp_path):
    """A format's ending, and the two lanes in it."""
    if request.param in CONTENTS:
        return request.param, CONTENTS[request.param]
    rows = [["name", "mu"], ["north", 2], ["süd", 40]]
    return request.param, write_workbook(tmp_path / f"sample.{request.param}", rows).read_bytes()


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_each_format_on_standard_input(sample, pack, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(pack(sample[1]))))
    assert lanes(Table("-", base=example())) == TWO


def test_standard_input_is_named_in_messages(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.StringIO(""))
    with pytest.raises(ValueError, match="standard input: it holds no instance"):
        Table("-")
    with pytest.raises(ValueError, match="cannot both be standard input"):
        Table("-", base="-")


@pytest.mark.parametrize(("ending", "pack"), [("gz", gzip.compress), ("bz2", bz2.compress), ("XZ", lzma.compress)])
def test_each_format_compressed(sample, ending, pack, tmp_path):
    kind, content = sample
    assert lanes(read(tmp_path / f"lanes.{kind}.{ending}", pack(content))) == TWO
    with pytest.raises(ValueError, match="damaged or cut short"):
        read(tmp_path / f"lanes.{kind}.{ending}", pack(content)[:-12])


@pytest.mark.parametrize(
    ("name", "limit"), [("a.csv.gz", "STREAMED_BYTES"), ("a.json.gz", "DOCUMENT_BYTES"), ("a.gz", "DOCUMENT_BYTES")]
)
def test_a_limit_applies_to_what_a_compressed_file_holds(tmp_path, monkeypatch, name, limit):
    monkeypatch.setattr(size_limits, limit, 10_000)
    content = gzip.compress(b"mu\n" + b"2\n" * 9000 if "csv" in name else json.dumps([{"mu": 2}] * 2000).encode())
    assert len(content) < 1000
    with pytest.raises(ValueError, match="over the limit of 10,000 bytes"):
        read(tmp_path / name, content)


def test_parquet_keeps_its_types_and_its_index(tmp_path):
    columns = {
        "name": pa.array([b"a", b"b"]),
        "rho": pa.array([0.2, None], pa.float32()),
        "K_d": pa.array([Decimal("12.50"), Decimal("3.00")]),
        "depot": pa.array(["007", "x"]).dictionary_encode(),
    }
    pq.write_table(pa.table(columns), path := tmp_path / "lanes.parquet")
    assert lanes(table := read(path)) == {"a": {"rho": 0.2, "K_d": 12.5}, "b": {"K_d": 3}}
    assert [entry.row for entry in table] == [{"depot": "007"}, {"depot": "x"}]
    for frame in (FRAME.set_index("name"), FRAME.set_index("name").rename_axis(None), FRAME.set_axis([7, 3])):
        frame.to_parquet(path)
        assert (lanes(table := read(path)), table.notes) == (TWO, [])


def test_a_missing_extra_gets_the_command_that_installs_it(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(ValueError, match="run: pip install pyarrow"):
        read(tmp_path / "lanes.parquet", CONTENTS["parquet"])


@pytest.mark.parametrize("kind", [*KINDS, "parquet"])
def test_a_text_file_under_a_binary_ending(tmp_path, kind):
    assert lanes(read(tmp_path / f"lanes.{kind}", CONTENTS["csv"])) == TWO
    with pytest.raises(ValueError, match="web page"):
        read(tmp_path / f"lanes.{kind}", "<html><table><tr><td>mu")


def test_a_long_table_is_read_in_flat_memory(tmp_path):
    peaks = []
    for count in (4_000, 12_000):
        (path := tmp_path / "lanes.csv").write_text("name,mu\n" + "".join(f"{i:0300},{i + 1}\n" for i in range(count)))
        tracemalloc.start()
        assert sum(not entry.problem for entry in read(path)) == count
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.1 * peaks[0]


@pytest.mark.skipif(not Path("/proc/self/statm").exists(), reason="needs Linux's cap on memory")
def test_a_lack_of_memory_gets_a_message(tmp_path):
    (tmp_path / "big.json").write_text("[" + '{"mu": 2.5},' * 1_500_000 + "{}]")
    code = """
import resource
from freshload.data import example, read_instances
pages = int(open("/proc/self/statm").read().split()[0])
resource.setrlimit(resource.RLIMIT_AS, (pages * resource.getpagesize() + 2**27,) * 2)
try:
    read_instances("big.json", base=example())
except ValueError as error:
    print(error)
"""
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert done.stdout.startswith("big.json: there is not enough memory to read it")
