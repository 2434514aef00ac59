import errno
import os
import textwrap
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest
from runtime_faults import full_disk, posix_only, python, script

from bayesdisk.errors import RunError
from bayesdisk.runtime.folder import claim, write_atomically

pytestmark = posix_only


def test_a_file_is_replaced_only_when_whole(tmp_path):
    target = tmp_path / "corner.png"
    target.write_text("old")

    def write(path):
        assert (path.parent, path.suffix) == (tmp_path, ".png")
        path.write_text("new")
        assert target.read_text() == "old"

    def interrupted(path):
        path.write_text("half")
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write_atomically(target, interrupted)
    with pytest.raises(RunError, match=r"corner\.png.*free some space"), full_disk(1000):
        write_atomically(target, lambda path: path.write_bytes(bytes(5000)))
    assert os.listdir(tmp_path) == ["corner.png"]
    write_atomically(target, write)
    assert (os.listdir(tmp_path), target.read_text()) == (["corner.png"], "new")


def test_an_unusable_folder_is_reported(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(RunError, match="is a file, not a folder"), claim(tmp_path / "file"):
        pass
    with pytest.raises(RunError, match="cannot write"), claim(tmp_path / "file" / "out"):
        pass
    with pytest.raises(RunError, match="free some space"), full_disk(0), claim(tmp_path / "out"):
        pass
    assert os.listdir(tmp_path / "out") == []


def test_a_read_only_folder_is_reported(tmp_path):
    code = """
        import os
        from bayesdisk.runtime.folder import claim
        from filelock import FileLock  # while we can still read it
        os.chmod(".", 0o555)
        if os.getuid() == 0:  # root may write anywhere
            os.setuid(65534)
        with claim("."):
            pass
    """
    with script(code, tmp_path) as run:
        _, errors = run.communicate(timeout=60)
    assert "Permission denied; choose a folder that you can write to" in errors
    tmp_path.chmod(0o700)


def test_a_second_run_is_refused_until_the_first_is_killed(tmp_path):
    code = """
        import time
        from bayesdisk.runtime.folder import claim, write_atomically
        def stall(path):
            path.write_text("half")
            print("writing", flush=True)
            time.sleep(600)
        with claim("out"):
            with claim("out/../out"):
                pass
            write_atomically("out/summary.json", stall)
    """
    out = tmp_path / "out"
    with script(code, tmp_path) as first:
        assert first.stdout.readline() == "writing\n"
        (out / "notes.tmp").touch()
        held = sorted(os.listdir(out))
        with pytest.raises(RunError, match=f"another run is writing to {out}"), claim(out):
            pass
        assert sorted(os.listdir(out)) == held
        first.kill()
        first.wait()
    with claim(out):
        pass
    assert os.listdir(out) == ["notes.tmp"]


def test_claims_nest_across_threads_and_the_last_one_unlocks(tmp_path):
    def held():
        with script(probe, tmp_path) as run:
            return "another run" in run.communicate(timeout=60)[1]

    probe = """
        from bayesdisk.runtime.folder import claim
        with claim("out"):
            pass
    """
    with ThreadPoolExecutor(1) as thread, ExitStack() as outlasting:
        with claim(tmp_path / "out"):
            thread.submit(outlasting.enter_context, claim(tmp_path / "out")).result()
        assert held()
        thread.submit(outlasting.close).result()
        assert os.listdir(tmp_path / "out") == []
        assert not held()


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, 524])
def test_without_locks_a_claim_warns_and_leaves_nothing(tmp_path, monkeypatch, caplog, code):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr("fcntl.flock", refuse)
    (tmp_path / ".bayesdisk.lock").touch()  # as a killed run leaves it
    for _ in range(2):
        with claim(tmp_path), claim(tmp_path):
            pass
        assert os.listdir(tmp_path) == []
    assert caplog.text.count("has no locks") == 2


def test_racing_runs_never_hold_a_folder_together(tmp_path):
    code = """
        import os
        from bayesdisk.errors import RunError
        from bayesdisk.runtime.folder import claim
        held = 0
        while held < 40:
            try:
                with claim("out"):
                    os.mkdir("out/mine")
                    os.sched_yield()
                    os.rmdir("out/mine")
                    held += 1
            except RunError as error:
                assert "another run" in str(error)
    """
    (tmp_path / "out").mkdir()
    with ExitStack() as stack:
        runs = [
            stack.enter_context(python(["-c", textwrap.dedent(code)], tmp_path)) for _ in range(3)
        ]
        assert [run.communicate(timeout=120) for run in runs] == [("", "")] * 3
    assert os.listdir(tmp_path / "out") == []
