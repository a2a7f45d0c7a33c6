"""What a results folder holds besides the estimate, and the reader of it."""

import json
import random

import numpy as np
import pytest

from gateway import RunError
from gateway._config import load_setup
from gateway._outputs import Files, ResultsFolder, provenance, reader, staged
from tests.gateway import cart


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return cart.replay(tmp_path_factory.mktemp("cart"))


def test_the_samples_are_the_logs_in_the_models_unit_as_the_manual_reads_them(results):
    with (results.folder / "samples.bin").open("rb") as file:
        heading = json.loads(file.readline())
        samples = np.fromfile(file, [tuple(field) for field in heading["record"]])
    (speed,) = (each for each in heading["sensors"] if each["name"] == "speed")
    own = samples[samples["channel"] == speed["channel"]]
    assert (heading["format"], speed["unit"]) == (1, "m/s")
    assert own["time_us"].tolist() == list(range(1_000_000_000, 1_010_000_000, 20_000))
    assert own["value"] == pytest.approx(2 * np.cos(np.arange(500) / 50), abs=0.002)


def test_the_configuration_and_each_fixs_own_sigma_are_kept(results):
    assert results.summary["configuration"]["text"] == cart.CONFIG
    assert results.summary["measured_states"] == {"laser": {"x": "x"}}
    assert {row["fix_sigma_x"] for row in results.rows("fixes.csv")} == {"0.02"}


def test_a_staged_configuration_is_named_where_it_ends_up(tmp_path):
    with staged(tmp_path, False, Files([], ("none", b""))) as stage:
        told = provenance(load_setup(cart.write_config(stage)))["configuration"]
    assert told["name"] == str(tmp_path / "cart.toml")
    assert told["files"] == [str(tmp_path / "cart.dbc")]


@pytest.mark.parametrize("seed", range(10))
def test_any_range_in_any_chunks_gives_just_its_rows(results, seed, monkeypatch):
    rng, folder = random.Random(seed), ResultsFolder(results.folder)
    monkeypatch.setattr(reader, "_CHUNK_BYTES", rng.choice([40, 999, 1 << 20]))
    start, end = sorted(round(rng.uniform(999, 1011), 2) for _ in range(2))
    speeds = (each["speed"][0] for each in folder.samples(start, end) if "speed" in each)
    for chunks, times in [
        ((each["time"] for each in folder.states(start, end)), results.columns("time")[0]),
        (
            (each["arrival"] for each in folder.fixes(start, end)),
            results.columns("arrival", of="fixes.csv")[0],
        ),
        (speeds, np.arange(50_000, 50_500) / 50),
    ]:
        wanted = times[(times >= start) & (times <= end)]
        assert np.concatenate([[], *chunks]).tolist() == wanted.tolist()


def test_samples_of_a_later_format_are_refused(tmp_path):
    path = cart.replay(tmp_path).folder / "samples.bin"
    path.write_bytes(path.read_bytes().replace(b'"format": 1', b'"format": 2', 1))
    with pytest.raises(RunError, match="has format 2; upgrade hilgate"):
        list(ResultsFolder(path.parent).samples())
