import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest

import seqescape as se
from seqescape._files.atomic import writing
from support import CHAIN

NETWORK = se.Network(CHAIN, [0.1, 0.2, 0.3], 0.1, 0.02, [0, 1, 2], ["=a", "b\0", "ç"])
RESULTS = {
    "run": lambda: se.simulate(NETWORK, 8, [0.4, 0.5, 0.6], 2**70, stop_after=2),
    "sweep": lambda: se.sweep(NETWORK, "beta", [0, 0.1], 8, max_time=12),
    "resection": lambda: se.resect(NETWORK, 20, 8, nodes=[2, 0]),
}


def assert_same(one, other, exact=True):
    assert type(one) is type(other)
    if dataclasses.is_dataclass(one):
        for field in dataclasses.fields(one):
            if exact or field.name not in {"times", "shares", "version", "step", "fine_step"}:
                assert_same(getattr(one, field.name), getattr(other, field.name), exact)
    elif isinstance(one, tuple):
        for pair in zip(one, other, strict=True):
            assert_same(*pair, exact)
    else:
        np.testing.assert_array_equal(
            *(x.toarray() if hasattr(x, "toarray") else x for x in (one, other))
        )


@pytest.mark.parametrize("kind", RESULTS)
def test_a_result_comes_back_whole(tmp_path, kind):
    result = RESULTS[kind]()
    se.save(result, tmp_path / "result")
    assert_same(se.load(tmp_path / "result"), result)
    assert [path.name for path in tmp_path.iterdir()] == ["result"]


@pytest.mark.parametrize("kind", RESULTS)
def test_files_of_format_1_still_open(kind):
    # These files stand for those of users. Never write them again.
    path = Path(__file__).with_name("format_1") / f"{kind}.npz"
    old = se.load(path)
    assert_same(old, RESULTS[kind](), exact=False)
    part, name = (
        old.runs[0] if kind == "sweep" else old,
        "shares" if kind == "resection" else "times",
    )
    with np.load(path) as stored:
        np.testing.assert_array_equal(getattr(part, name), stored[f"0/{name}"])
    assert len(old.to_pandas()) in {2, 3}


def test_nothing_is_overwritten_unasked(tmp_path):
    path, run = tmp_path / "result.npz", RESULTS["run"]()
    path.write_text("mine")
    with pytest.raises(FileExistsError, match="overwrite=True"):
        se.save(run, path)
    with pytest.raises(KeyboardInterrupt), writing(path, overwrite=True) as file:
        file.write(b"half")
        raise KeyboardInterrupt
    with pytest.raises(FileExistsError), writing(tmp_path / "late", overwrite=False):
        (tmp_path / "late").write_text("mine")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine", "mine"]
    se.save(run, path, overwrite=True)
    assert_same(se.load(path), run)


def test_a_later_format_and_a_damaged_file_are_told_apart(tmp_path):
    path = tmp_path / "result.npz"
    np.savez(
        path, header=np.frombuffer(json.dumps({"format": 99, "seqescape": "9"}).encode(), "u1")
    )
    with pytest.raises(ValueError, match=r"format 99.*upgrade"):
        se.load(path)
    se.save(RESULTS["run"](), path, overwrite=True)
    path.write_bytes(path.read_bytes()[:-99])
    with pytest.raises(ValueError, match="damaged"):
        se.load(path)
