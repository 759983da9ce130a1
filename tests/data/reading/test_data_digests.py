"""A journal resumes only if the digest of its input is the same. These are the digests of version 0.1.0."""

import pytest
from lane_files import read

RELEASED = [
    ("rows.csv", "Plan\nname;μ;depot\na;2,5;007\nb;x;\nTotal;2,5;\n", "a3553bbe94bab156"),
    ("columns.csv", "parameter,a,b\nmu,2,40\nL,1,3\n", "86562ae315a86017"),
    ("pairs.csv", "parameter,value,unit\nmu,2,items\nL,1,days\n", "756ae43467918e8e"),
    ("lanes.json", '{"K_d": 9, "lanes": [{"name": "a", "mu": 2}]}', "44b63767b61bfc61"),
    ("lanes.toml", "[a]\nmu = 2\n[b]\nmu = 3\n", "d091295ad1311844"),
    ("lanes.dat", "set S := a b; param mu default 7 := a 2; param L := 1;", "fbc6798095311453"),
]


@pytest.mark.parametrize(("name", "text", "digest"), RELEASED, ids=[case[0] for case in RELEASED])
def test_the_digest_is_as_released(tmp_path, name, text, digest):
    assert read(tmp_path / name, text).digest.startswith(digest)
