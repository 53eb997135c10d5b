"""However a file was saved it reads the same, and however it is damaged no traceback follows."""

import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from parser_samples import SAMPLES, TABLES, content

from seishpc.errors import InputError

ENCODINGS = st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
LINE_ENDS = st.sampled_from(["\n", "\r\n", "\r"])
SLIPS = st.sampled_from(
    ["", " ", "\n", ",", ";", '"', "#", "-", ".", "0", "x", "é", "\0", "nan", "1e999", "9" * 30]
)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("parsers")

    def read(name, text=None, encoding="utf-8"):
        reader, clean = SAMPLES[name]
        (folder / name).write_bytes((clean if text is None else text).encode(encoding))
        found = content(reader(folder / name))
        # Rows without a name are called after their lines.
        return re.sub(r"line \d+", "line", repr(found))

    return read


@pytest.mark.parametrize("name", SAMPLES)
@settings(max_examples=6)
@given(ENCODINGS, LINE_ENDS, st.sampled_from(["", "\n", "\n\n \n"]))
def test_encodings_and_line_ends_change_nothing(read, name, encoding, line_end, ending):
    text = (SAMPLES[name][1].rstrip("\n") + ending).replace("\n", line_end)
    assert read(name, text, encoding) == read(name)


@pytest.mark.parametrize("name", TABLES)
@settings(max_examples=8)
@given(
    st.sampled_from([(",", "."), (", ", "."), (";", ","), ("\t", ","), ("\t", ".")]),
    st.sampled_from([str.lower, str.upper, lambda title: title.replace("_", " ").title()]),
    st.sampled_from(["", "# ", "Survey 7, second draft\n\n"]),
    st.sampled_from(["{:.9g}", "{:.9E}", "{:+.9f}"]),
    st.randoms(use_true_random=True),
)
def test_dialects_of_a_table_change_nothing(read, name, marks, case, top, spelling, random):
    separator, point = marks
    header, *rows = (line.split(",") for line in SAMPLES[name][1].splitlines())

    def respelt(cell, title):
        if title == "polarity" or not re.fullmatch(r"[-\d.e]+", cell):
            return cell
        number = float(cell) % 360 if title == "longitude" else float(cell)
        return spelling.format(number).replace("E", "D").replace(".", point)

    cells = [list(map(case, header)), *(list(map(respelt, row, header)) for row in rows)]
    order = random.sample(range(len(header)), len(header))
    text = top + "\n\n".join(separator.join(row[index] for index in order) for row in cells)
    assert read(name, text) == read(name)


@pytest.mark.parametrize("name", SAMPLES)
@settings(max_examples=20)
@given(st.randoms(use_true_random=True), st.lists(SLIPS, min_size=1, max_size=3))
def test_a_damaged_file_is_read_or_refused_by_name(read, name, random, slips):
    text = SAMPLES[name][1]
    for slip in slips:
        place = random.randrange(len(text) + 1)
        text = text[:place] + slip + text[place + random.choice([0, 0, 1, 1, 4, 40, 400]) :]
    try:
        read(name, text)
    except InputError as error:
        assert name in str(error)


@pytest.mark.parametrize("start", ["PDE 2022", " PDE 2022", " PDEW2022"])
def test_any_start_of_a_cmtsolution_gives_its_year(read, start):
    text = SAMPLES["CMTSOLUTION"][1].replace(" PDE 2022", start).replace("e+24", "D+24")
    assert read("CMTSOLUTION", text) == read("CMTSOLUTION")
    assert "datetime(2022, 1, 21, 12, 0, 5, 250000" in read("CMTSOLUTION")
