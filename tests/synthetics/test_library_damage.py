"""Libraries on file systems that write whole pages, and files that were damaged later."""

import shutil
import zlib

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import seishpc
from seishpc import InputError, registry
from seishpc.errors import StoppedError
from seishpc.io import slots
from seishpc.io.slots import PAGE_BYTES, Slots

from support import ROOT, assert_same_numbers, reference_layers, run_process

NODES = {"kind": "greens", "depth_km": [6, 10], "model": {"layers": reference_layers()}}
TIME = {"dt_s": 2, "samples": 64}
LIBRARIES = {
    "fk": {"distance_km": [60, 100], "time": TIME},
    "modes": {"distance_km": [60, 100], "time": TIME},
    "teleseismic": {"distance_km": [4000, 5000], "time": TIME},
    "static": {"distance_km": [60, 100]},
}
SOURCE = {"depth_km": 10, "strike_deg": 20, "dip_deg": 50, "rake_deg": 70, "mw": 5}
RELEASED = ROOT / "tests" / "released" / "format-1"


def run(job, path):
    return seishpc.run(job, path, quiet=True, overwrite=True)


def overwrite(path, offset, data):
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(data)


def damaged(engine, folder, name="greens"):
    """A library with some zeros in its last node."""
    path = folder / "library.h5"
    with run({**NODES, "engine": engine, **LIBRARIES[engine]}, path) as library:
        dataset = library.file[name]
        if dataset.chunks:
            offset = dataset.id.get_chunk_info_by_coord((1, 1, 0, 0)).byte_offset
        else:
            offset = dataset.id.get_offset() + 3 * dataset[0, 0].nbytes
    overwrite(path, offset, bytes(16))
    return path


@pytest.mark.parametrize(
    ("engine", "name"), [*((engine, "greens") for engine in LIBRARIES), ("fk", "lead_in")]
)
def test_synth_and_python_refuse_a_damaged_node_by_name(tmp_path, engine, name):
    path, (sound_km, bad_km) = damaged(engine, tmp_path, name), LIBRARIES[engine]["distance_km"]
    message = f"library.h5: the node at depth 10 km and distance {bad_km} km is damaged"
    job = {"kind": "synth", "library": path, "source": SOURCE}
    job |= {"engine": "static"} if engine == "static" else {}
    with pytest.raises(InputError, match=message):
        run({**job, "receivers": {"distance_km": bad_km, "azimuth_deg": 9}}, tmp_path / "a.h5")
    with seishpc.open_result(path) as library, pytest.raises(InputError, match=message):
        library[name]
    run(
        {**job, "receivers": {"distance_km": sound_km, "azimuth_deg": 9}}, tmp_path / "a.h5"
    ).close()


def test_exports_refuse_a_damaged_node_before_they_write_traces(tmp_path):
    with seishpc.open_result(damaged("fk", tmp_path)) as library:
        for layout in ("fk", "cps", "html"):
            with pytest.raises(InputError, match="depth 10 km and distance 100 km is damaged"):
                registry.load_exporter(layout).export(library, tmp_path / layout)
    assert [path.name for path in tmp_path.rglob("*") if path.is_file()] == ["library.h5"]


def test_damaged_times_are_refused(tmp_path):
    path = tmp_path / "library.h5"
    with run({**NODES, **LIBRARIES["fk"]}, path) as library:
        offset = library.file["p_time_s"].id.get_offset()
    overwrite(path, offset, bytes(8))
    with pytest.raises(InputError, match="p_time_s does not match its checksum"):
        seishpc.open_result(path)


def test_a_write_that_the_file_system_loses_is_noticed(tmp_path, monkeypatch):
    complete = Slots.complete

    def and_undo(self, receipts):
        checksums = complete(self, receipts)
        overwrite(self.path, self.parts["greens"][1][1, 0], bytes(64))
        return checksums

    monkeypatch.setattr(Slots, "complete", and_undo)
    with pytest.raises(StoppedError, match="depth 10 km and distance 60 km does not read back"):
        run({**NODES, **LIBRARIES["fk"]}, tmp_path / "library.h5")
    assert not (tmp_path / "library.h5").exists()


@settings(max_examples=30, deadline=None)
@given(st.integers(1, 9000), st.integers(1, 12), st.integers(0, 2**32), st.booleans())
def test_tasks_write_only_pages_that_hold_nothing_of_others(
    tmp_path_factory, samples, per_task, seed, node_by_node
):
    rng, path = np.random.default_rng(seed), tmp_path_factory.mktemp("slots") / "file"
    traces = rng.normal(size=(2, 12, 3, 5 + samples)).astype("<f4")
    # Now and then HDF5 puts bytes of its own between two nodes.
    sizes = np.repeat([12 * 5, 12 * samples], 24)
    ends = 800 + np.cumsum(sizes + 2616 * (rng.random(48) < 0.1))
    offsets = (ends - sizes).reshape(2, 2, 12)
    path.write_bytes(b"\x55" * (ends[-1] + 99))
    places = Slots(path, 3, {"lead_in": (5, offsets[0]), "greens": (samples, offsets[1])})
    receipts, pages, write_at = [], [], slots._write_at

    def watched(file, start, data):
        assert start % PAGE_BYTES == len(data) % PAGE_BYTES == 0
        pages.extend(range(start, start + len(data), PAGE_BYTES))
        write_at(file, start, data)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(slots, "_write_at", watched)
        for first in range(0, 12, per_task):
            last, step = min(first + per_task, 12), 1 if node_by_node else per_task
            parts = [slice(n, min(n + step, last)) for n in range(first, last, step)]
            rows = [(depth, part) for part in parts for depth in (0, 1)]
            receipts.append(places.write((row, traces[row]) for row in rows))
    ragged = [(start, len(data)) for receipt in receipts for start, data in receipt.ends]
    shared = {
        n // PAGE_BYTES * PAGE_BYTES for start, size in ragged for n in (start, start + size - 1)
    }
    assert len(set(pages)) == len(pages)
    assert not shared & set(pages)
    assert max(size for _, size in ragged) < 2 * PAGE_BYTES
    checksums = places.complete(receipts)
    expected = bytearray(b"\x55" * (ends[-1] + 99))
    for node in np.ndindex(2, 12):
        for at, part in zip(offsets, np.split(traces[node], [5], axis=1), strict=True):
            expected[at[node] : at[node] + part.nbytes] = part.tobytes()
    assert path.read_bytes() == expected
    np.testing.assert_equal(places.checksums_on_disk((1, slice(12))), checksums[:, 1])


def with_zeros(source, path, kept):
    data = source.read_bytes()
    path.write_bytes(data[: int(kept * len(data))].ljust(len(data), b"\0"))
    return path


@pytest.mark.parametrize("source", sorted(RELEASED.glob("*.h5")), ids=lambda path: path.stem)
def test_a_result_that_ends_in_zeros_is_not_whole(tmp_path, source):
    for kept in (0.02, 0.05, 0.1, 0.3, 0.5, 0.9):
        with pytest.raises(InputError, match="not a whole HDF5 file"):
            seishpc.open_result(with_zeros(source, tmp_path / "half.h5", kept))


@pytest.mark.parametrize(
    "words",
    [["show"], ["report"], ["export", "--format", "csv", "-o", "tables"]],
    ids=lambda w: w[0],
)
def test_every_command_says_so(tmp_path, words):
    path = with_zeros(RELEASED / "search.h5", tmp_path / "half.h5", 0.5)
    finished = run_process("seishpc", *words, path, cwd=tmp_path, timeout_s=60)
    assert finished.returncode == 2
    assert finished.stderr.startswith(f"error: {path}: not a whole HDF5 file")


def test_zeros_in_a_heap_of_texts_do_not_hang_the_reader(tmp_path):
    path = shutil.copy(RELEASED / "synth-fk.h5", tmp_path / "result.h5")
    overwrite(path, path.read_bytes().index(b"GCOL") + 16, bytes(512))
    finished = run_process("seishpc", "show", path, timeout_s=60)
    assert "not a whole HDF5 file" in finished.stderr


def test_the_checksums_are_those_of_zlib(tmp_path):
    run({**NODES, **LIBRARIES["fk"]}, tmp_path / "library.h5").close()
    with h5py.File(tmp_path / "library.h5") as file:
        assert file["greens_crc32"][1, 0] == zlib.crc32(file["greens"][1, 0])
        assert file["start_s"].attrs["crc32"] == zlib.crc32(file["start_s"][()])


def test_three_ranks_write_the_same_teleseismic_library(tmp_path):
    (tmp_path / "job.toml").write_text(
        f"""kind = "greens"
        engine = "teleseismic"
        depth_km = [5, 10, 40]
        distance_deg = {{ start = 40, stop = 80, step = 1 }}
        model.layers = {reference_layers()}
        time = {{ dt_s = 0.5, samples = 400 }}"""
    )
    finished = run_process("seishpc", "run", "job.toml", ranks=3, cwd=tmp_path)
    assert finished.returncode == 0, finished.stderr
    run(tmp_path / "job.toml", tmp_path / "one.h5").close()
    assert_same_numbers(tmp_path / "job.h5", tmp_path / "one.h5")
