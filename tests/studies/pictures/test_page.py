"""The HTML reports' tables, also as a real browser lays them out."""

import html
import os
import re
import shutil
import subprocess

import pandas as pd
import pytest

from freshload.studies.pictures.page import Page

BROWSER = shutil.which("chromium") or shutil.which("google-chrome")
QUIET = (
    "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update disable-sync"
)
WIDTHS = (320, 700, 1024, 1400, 2200)
COUNT_CLIPPED = """<script>onload = () => document.title = [...document.querySelectorAll("iframe")].map(frame => {
    const page = frame.contentDocument, cells = [...page.querySelectorAll("td")];
    const clipped = cell => cell.getBoundingClientRect().right > page.documentElement.clientWidth + 0.5
        || cell.scrollWidth > cell.clientWidth + 1;
    return cells.filter(clipped).length + "/" + cells.length;
}).join(" ")</script>"""


@pytest.fixture
def page(tmp_path):
    page = Page(tmp_path, "<b>")
    for count in (3, 11, 40):
        numbers = {f"median_build_seconds_{i}": [-1.234567e-5] for i in range(count)}
        page.table(pd.DataFrame(numbers | {'"><i>': ["x" * 90], "message": ["<script> and words " * 9]}))
    page.write()
    return (tmp_path / "index.html").read_text("utf-8")


def test_a_users_text_stays_text(page):
    assert not re.search("<(b|i|script)>", page)
    assert page.count("&lt;script&gt; and words") == 27


@pytest.mark.slow
@pytest.mark.skipif(not BROWSER, reason="needs Chromium")
def test_no_cell_is_clipped_in_a_window_of_any_width(page, tmp_path):
    frames = "".join(f'<iframe width="{width}" srcdoc="{html.escape(page)}"></iframe>' for width in WIDTHS)
    (tmp_path / "frames.html").write_text(frames + COUNT_CLIPPED, "utf-8")
    flags = [f"--{flag}" for flag in QUIET.split()] + ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [BROWSER, *flags, f"--user-data-dir={tmp_path / 'profile'}", "--dump-dom"]
    shown = subprocess.run(
        [*command, (tmp_path / "frames.html").as_uri()], capture_output=True, timeout=120, check=True
    )
    assert re.search("<title>(.*?)</title>", shown.stdout.decode())[1].split() == ["0/60"] * len(WIDTHS)
