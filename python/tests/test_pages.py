"""The HTML report, a notebook, and the manual's code."""

import os
import pathlib
import re
from html.parser import HTMLParser

import nbclient
import nbformat
import numpy as np
import pandas as pd
import pytest
from systems import DIRECT, TIMES, command, python

import gasnitrom

CHECKOUT = pathlib.Path(__file__).parents[2]


class Parsed(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)

    def handle_data(self, text):
        self.texts.append(text.strip())


def test_the_page_is_that_of_the_command(model, runs, tmp_path):
    data, saved, page = (tmp_path / name for name in ("run.npz", "model.npz", "report.html"))
    np.savez(data, t=TIMES, x=runs[0])
    model.save(saved)
    command("report", saved, data, "-o", page, "--score-from", 3)
    model.html_report(data, score_from=3, title="model.npz").save(tmp_path / "ours.html")
    assert (tmp_path / "ours.html").read_bytes() == page.read_bytes()


def test_names_stay_text(runs):
    names = ["<script>alert(1)</script>", "</text></svg><img src=x>", "a & 'b'"]
    page = Parsed(gasnitrom.fit(pd.DataFrame(runs[0], columns=names), t=TIMES, **DIRECT).html_report(title="<i>").html)
    assert not {"script", "img", "i"} & set(page.tags)
    assert {*names, "<i>"} <= set(page.texts)


def test_a_model_without_its_data_shows_what_it_can(model, tmp_path):
    model.save(tmp_path / "model.npz")
    fitted, loaded = (set(Parsed(each._repr_html_()).texts) for each in (model, gasnitrom.load(tmp_path / "model.npz")))
    assert {"Eigenvalues", "Equations", "Certificate"} <= fitted & loaded
    assert {"Truth and forecast", "POD energies"} <= fitted - loaded


def test_a_notebook_shows_progress_and_then_the_page():
    # The sub-steps make the fit outlast the first looks at its progress, a tenth of a second apart.
    cell = "from systems import *\ngasnitrom.fit([simulate(start) for start in STARTS], t=TIMES, rank=2, substeps=100)"
    notebook, updates = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell)]), []

    class Client(nbclient.NotebookClient):
        def process_message(self, message, *place):
            if message["msg_type"] == "update_display_data":
                updates.append(message["content"]["data"]["text/html"])
            return super().process_message(message, *place)

    Client(notebook, timeout=600).execute(cwd=pathlib.Path(__file__).parent)
    assert (updates[0][:9], updates[-1]) == ("<progress", "")
    assert "Latent phase portrait" in notebook.cells[0].outputs[-1].data["text/html"]


@pytest.mark.parametrize(
    ("page", "given"),
    [
        ("docs/tutorial.md", ""),
        ("docs/control.md", ""),
        ("docs/using.md", "from systems import *\nt = TIMES\nx = simulate(STARTS[0], drive)\nu = drive(t)\n"),
        ("docs/python.md", "from systems import *\nt = TIMES\nx = simulate(STARTS[0], drive)\nu = drive(t)\n"),
        ("README.md", "from systems import *\nt = TIMES\nx = simulate(STARTS[0]) @ np.eye(3, 9)\n"),
    ],
    ids=["tutorial", "control", "using", "python", "readme"],
)
def test_the_manuals_code_runs(page, given, tmp_path, monkeypatch):
    blocks = re.findall(r"^```python\n(.*?)^```", (CHECKOUT / page).read_text(encoding="utf-8"), re.S | re.M)
    assert blocks
    monkeypatch.setenv("MPLBACKEND", "Agg")
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(map(str, [pathlib.Path(__file__).parent, CHECKOUT / "examples"])))
    result = python("-c", given + "".join(blocks), cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    assert all((CHECKOUT / "docs/images" / picture.name).exists() for picture in tmp_path.glob("*.png"))
