import os
import time
from pathlib import Path

import numpy as np
import pytest
from runtime_faults import full_disk, posix_only, script

from bayesdisk.errors import InputError, RunError
from bayesdisk.runtime import records
from bayesdisk.runtime.checkpoint import Checkpoint, discard, stored_identity
from bayesdisk.runtime.identity import differences

LEAVES = [
    *(
        None,
        True,
        0,
        -(2**20000),
        0.1,
        -0.0,
        np.inf,
        np.nan,
        5e-324,
        1 - 2j,
        "",
        "µ\n\udc80",
        b"",
        b"\0\n\0",
    ),
    *(
        np.float32(0.1),
        np.float64(0.1),
        np.uint64(2**63),
        np.True_,
        np.array(3.0),
        np.empty((0, 3)),
        np.array(["a"]),
    ),
    *(
        np.arange(12.0).reshape(3, 4).T,
        np.arange(9, dtype=">i2")[::2],
        np.zeros(2, "f8,i4"),
        ["int", "0x1"],
    ),
]


def nested(rng, depth):
    if depth == 0:
        return LEAVES[rng.integers(len(LEAVES))]
    items = [nested(rng, rng.integers(depth)) for _ in range(rng.integers(5))]
    return [items, tuple(items), dict(zip(["b", 1, "1", "a"], items, strict=False))][
        rng.integers(3)
    ]


def assert_same(a, b):
    assert type(a) is type(b)
    if isinstance(a, dict):
        assert_same(list(a.items()), list(b.items()))
    elif isinstance(a, list | tuple):
        for x, y in zip(a, b, strict=True):
            assert_same(x, y)
    elif isinstance(a, np.ndarray | np.generic | float):
        a, b = np.asarray(a), np.asarray(b)
        assert (a.dtype, a.shape, a.tobytes(), b.flags.writeable) == (
            b.dtype,
            b.shape,
            b.tobytes(),
            True,
        )
    else:
        assert a == b


@pytest.fixture
def saved_twice(tmp_path):
    checkpoint = Checkpoint(tmp_path, {"seed": 1})
    for step in (1, 2):
        checkpoint.save({"step": step, "chain": np.arange(50.0)})
    return checkpoint


def test_states_come_back_exactly(tmp_path):
    rng = np.random.default_rng(0)
    state = {
        "leaves": LEAVES,
        "trees": [nested(rng, 4) for _ in range(100)],
        "generators": [rng.bit_generator.state, np.random.RandomState(1).get_state()],
    }
    Checkpoint(tmp_path / "new", {}).save(state)
    assert_same(state, Checkpoint(tmp_path / "new", {}).load())


@pytest.mark.parametrize("value", [object(), {1}, np.array([None]), np.ma.array([1], mask=True)])
def test_what_would_need_pickle_or_lose_something_is_refused(saved_twice, value):
    with pytest.raises(InputError, match="cannot store"):
        saved_twice.save({"x": value})
    assert saved_twice.load()["step"] == 2


def test_no_folder_stores_nothing_and_clearing_spares_other_files(saved_twice, tmp_path):
    nowhere = Checkpoint(None, {})
    nowhere.save({"step": 1})
    nowhere.clear()
    assert nowhere.load() is stored_identity(None) is stored_identity(tmp_path / "absent") is None
    (tmp_path / "summary.json").touch()
    saved_twice.clear()
    assert (saved_twice.load(), os.listdir(tmp_path)) == (None, ["summary.json"])


def test_any_damage_falls_back_to_the_previous_state(saved_twice, tmp_path, caplog):
    newest = tmp_path / "checkpoint.state"
    whole = newest.read_bytes()
    for at in range(0, len(whole), 13):
        for damaged in (whole[:at], whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :]):
            newest.write_bytes(damaged)
            caplog.clear()
            assert saved_twice.load()["step"] == 1
            assert "is damaged" in caplog.text
    saved_twice.save({"step": 3})
    newest.write_bytes(b"")
    assert saved_twice.load()["step"] == 1  # the damaged file never became the previous one
    (tmp_path / "checkpoint.previous.state").write_bytes(b"")
    with pytest.raises(RunError, match=r"damaged.*--overwrite"):
        saved_twice.load()
    discard(tmp_path)
    assert saved_twice.load() is None


def test_a_newer_format_is_refused(saved_twice, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(records, "FORMAT_VERSION", 99)
        saved_twice.save({})
    with pytest.raises(RunError, match="newer bayesdisk"):
        saved_twice.load()


def test_another_identity_is_refused_with_each_difference(tmp_path):
    same = {
        "window": (1, np.inf),
        "fill": np.nan,
        "file": Path("a.csv"),
        "n": np.int64(3),
        "t": np.arange(3),
    }
    Checkpoint(tmp_path, same | {"seed": 1, "model": {"disk": "thin"}}).save({"step": 1})
    assert stored_identity(tmp_path)["seed"] == 1
    assert Checkpoint(tmp_path, {"model": {"disk": "thin"}, "seed": 1} | same).load() == {"step": 1}
    with pytest.raises(
        InputError, match=r'seed was 1, now 2; model.disk was "thin", now "paper".*--overwrite'
    ):
        Checkpoint(tmp_path, same | {"seed": 2, "model": {"disk": "paper"}}).load()


def test_differences():
    assert differences({"a": None}, {"b": [1]}) == [
        "a was not set, now absent",
        "b was absent, now [1]",
    ]
    assert differences({"e": [{"z": 1}]}, {"e": [{"z": np.nan}]}) == ["e[0].z was 1, now NaN"]
    assert differences({"t": [0] * 9}, {"t": [1] * 9})[2:] == [
        "t[2] was 0, now 1",
        "6 more elements of t differ",
    ]
    long = np.zeros(5000)
    assert differences({"t": long}, {"t": long.copy()}) == []
    assert len(differences({"t": long}, {"t": np.append(long[1:], 1e-300)})) == 1


@posix_only
def test_a_full_disk_keeps_both_states(saved_twice, tmp_path):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(RunError, match="free some space"), full_disk(2000):
        saved_twice.save({"chain": np.zeros(1000)})
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@posix_only
def test_sigkill_at_random_moments_loses_no_saved_state(tmp_path, caplog):
    code = """
        import itertools, numpy as np
        from bayesdisk.runtime.checkpoint import Checkpoint
        checkpoint = Checkpoint("out", {})
        for step in itertools.count((checkpoint.load() or {"step": 0})["step"] + 1):
            checkpoint.save({"step": step, "chain": np.full(100_000, step)})
            print(step, flush=True)
    """
    for delay in np.random.default_rng(0).uniform(0, 0.05, 6):
        with script(code, tmp_path) as run:
            first = run.stdout.readline()
            time.sleep(delay)
            run.kill()
            last = int((first + run.stdout.read()).split()[-1])
        state = Checkpoint(tmp_path / "out", {}).load()
        assert state["step"] in (last, last + 1)
        assert (state["chain"] == state["step"]).all()
    assert not caplog.records
