import errno
import os

import dask.array as da
import numpy as np
import pytest

from splinewave.io import check_writable, read_image, write_image
from splinewave.io.atomic import atomic_output, atomic_store, together

ONES = np.ones((4, 4), np.uint8)


def failing(error):
    def fail(*arguments):
        raise error

    return fail


@pytest.mark.parametrize("name", ["a.png", "a.tif", "a.npy", "a.zarr"])
@pytest.mark.parametrize("error", [RuntimeError, KeyboardInterrupt])
def test_a_failed_overwrite_leaves_the_old_file_and_nothing_else(tmp_path, name, error):
    def second_fails(block, block_id=None):
        if block_id == (1, 0):
            raise error
        return block

    path = tmp_path / name
    write_image(path, ONES)
    with pytest.raises(FileExistsError, match="overwrite=True"):
        write_image(path, ONES * 2)
    with pytest.raises(FileExistsError, match="overwrite=True"):
        check_writable(path, shape=(4, 4), axes="YX", dtype="u1")
    with pytest.raises(error):
        write_image(
            path, da.from_array(ONES * 2, 2).map_blocks(second_fails, meta=ONES), overwrite=True
        )
    assert os.listdir(tmp_path) == [name]
    np.testing.assert_array_equal(read_image(path).data, ONES)


@pytest.mark.parametrize("hard_links", [True, False])
def test_a_file_that_appears_meanwhile_is_kept(tmp_path, monkeypatch, hard_links):
    if not hard_links:
        monkeypatch.setattr(os, "link", failing(PermissionError(errno.EPERM, "no links")))
    with pytest.raises(FileExistsError), atomic_output(tmp_path / "a", overwrite=False):
        (tmp_path / "a").write_text("theirs")
    with atomic_output(tmp_path / "b", overwrite=False) as file:
        file.write(b"ours")
        assert not (tmp_path / "b").exists()
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {
        "a": "theirs",
        "b": "ours",
    }


def test_only_a_zarr_store_is_ever_deleted(tmp_path):
    path = tmp_path / "a.zarr"
    with pytest.raises(FileExistsError, match="not a Zarr"), atomic_store(path, overwrite=True):
        (path / "thesis").mkdir(parents=True)
    with pytest.raises(FileExistsError, match="not a Zarr"):
        write_image(path, ONES, overwrite=True)
    with pytest.raises(IsADirectoryError):
        write_image(path.rename(tmp_path / "a.png"), ONES, overwrite=True)
    assert [path.name for path in tmp_path.rglob("*")] == ["a.png", "thesis"]


def test_a_store_is_put_back_if_the_swap_is_interrupted(tmp_path, monkeypatch):
    path, rename, calls = tmp_path / "a.zarr", os.rename, []
    write_image(path, ONES)

    def second_fails(*names):
        calls.append(names)
        (failing(KeyboardInterrupt) if len(calls) == 2 else rename)(*names)

    monkeypatch.setattr(os, "rename", second_fails)
    with pytest.raises(KeyboardInterrupt):
        write_image(path, ONES * 2, overwrite=True)
    assert os.listdir(tmp_path) == ["a.zarr"]
    np.testing.assert_array_equal(read_image(path).data, ONES)


def test_system_errors_name_the_file(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    with pytest.raises(NotADirectoryError, match=r"a\.png"):
        write_image(tmp_path / "file" / "a.png", ONES)
    monkeypatch.setattr(os, "fsync", failing(OSError(errno.ENOSPC, "No space left")))
    with pytest.raises(OSError, match=r"^cannot write .*a\.png: No space left$") as caught:
        write_image(tmp_path / "a.png", ONES)
    assert caught.value.errno == errno.ENOSPC
    assert os.listdir(tmp_path) == ["file"]


@pytest.mark.skipif(os.name != "posix", reason="needs symbolic links and modes")
def test_overwriting_keeps_links_and_permissions(tmp_path):
    real, link = tmp_path / "real.png", tmp_path / "link.png"
    real.touch(0o600)
    link.symlink_to(real)
    write_image(link, ONES, overwrite=True)
    assert link.is_symlink()
    assert real.stat().st_mode & 0o777 == 0o600
    np.testing.assert_array_equal(read_image(real).data, ONES)


def test_outputs_that_belong_together_appear_together_or_not_at_all(tmp_path):
    def write(last):
        with together():
            for name in ("a.zarr", "b.tif"):
                write_image(tmp_path / name, np.ones((2, 2)))
            assert not list(tmp_path.glob("[ab].*"))
            write_image(tmp_path / "c.png", last, dtype="uint8")

    with pytest.raises(ValueError, match="do not fit"):
        write([[300]])
    assert os.listdir(tmp_path) == []
    write([[3]])
    assert sorted(os.listdir(tmp_path)) == ["a.zarr", "b.tif", "c.png"]
