from html.parser import HTMLParser

import pytest

import seishpc

import synthetic_network as network
from support import run_process

ODD_NAME = r"<u>$\x{$&"


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    traces = network.stream()[:12]
    traces[0].data *= 100
    for trace in traces[:3]:
        trace.stats.station = ODD_NAME
    job = network.search_job(files=traces, window=[{"phase": "surface"}], exclude="<i>none")
    job["grid"] |= {"source": "deviatoric", "step_deg": 30}
    job["monte_carlo"] = {"draws": 4}
    path = tmp_path_factory.mktemp("page") / "event.h5"
    seishpc.run(job, path, quiet=True).close()
    return path


def test_page_is_self_contained_in_order_and_keeps_names_as_text(path):
    assert run_process("seishpc", "report", path).returncode == 0
    page = Page(path.with_suffix(".html").read_text())
    parts = "90% interval", "'<i>none'", f"XX.{ODD_NAME}..BH surface Z", "The best source", '"kind"'
    places = [page.text.index(part) for part in parts]
    assert places == sorted(places)
    assert not {"i", "u", "script", "link", "a"} & {tag for tag, _ in page.tags}
    figures = [attributes["id"] for tag, attributes in page.tags if tag == "figure"]
    assert figures == ["source", "stations", "marginals", "cloud", "lune", "bands", "draws"]
    assert all(a["src"].startswith("data:image/png") for tag, a in page.tags if tag == "img")


def test_another_page_of_that_name_is_not_replaced(path):
    path.with_suffix(".html").write_text("my notes")
    assert run_process("seishpc", "report", path).returncode == 2
    assert path.with_suffix(".html").read_text() == "my notes"
