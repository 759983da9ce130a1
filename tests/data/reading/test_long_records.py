import numpy as np
import pytest

from freshload.data.reading.measurements import read_columns


@pytest.mark.parametrize("mark", ".,")
def test_odd_cells_among_long_runs_of_plain_ones_are_read_or_named(tmp_path, mark):
    prices = np.random.default_rng(0).uniform(1, 99, 1000).round(2)
    cells = [str(price).replace(".", mark) for price in prices]
    odd = {70: "", 200: "nan", 300: "1.2.3".replace(".", mark), 400: "9" * 400, 500: "1_0", 600: mark}
    cells[700], prices[700] = f"€ 1 234{mark}5", 1234.5
    path = tmp_path / "sales.csv"
    path.write_text("orders;price\n" + "".join(f"{i};{odd.get(i, cell)}\n" for i, cell in enumerate(cells)), "utf-8")
    found = read_columns(path, ["orders", "price"])
    assert found.values["price"].tolist() == np.delete(prices, list(odd)).tolist()
    assert [f"row {i + 2}," in message for i, message in zip(odd, found.bad, strict=True)] == [True] * len(odd)
