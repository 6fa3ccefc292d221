"""Work on a real cluster of two processes."""

import os
import socket
import time
from contextlib import contextmanager

import dask
import dask.array as da
import numpy as np
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose

import splinewave as sw
from splinewave.io import read_image, write_image


@contextmanager
def two_process_cluster():
    """Give a client of a new cluster on loopback. It is not Dask's default scheduler."""
    settings = {"n_workers": 2, "threads_per_worker": 1, "processes": True, "host": "127.0.0.1"}
    with (
        LocalCluster(
            **settings,
            dashboard_address=None,
            # Even without a dashboard the scheduler serves HTTP, by default on a fixed port.
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_zarr_to_zarr_on_a_cluster(cli, refused, on_terminal, noise, monkeypatch):
    with two_process_cluster() as client:
        # Relative names must not be taken from the workers' folder.
        os.mkdir("elsewhere")
        monkeypatch.chdir("elsewhere")
        write_image("in.zarr", image := noise(96, 128), chunks=32)
        write_image("angle.zarr", angle := noise(96, 128) / 80, chunks=32)
        command = f"smooth in.zarr --sigma 4 --scheduler {client.scheduler.address}"
        command += " --max-pixels 2000"  # or else the image would be read as one block

        assert "tasks" in on_terminal(f"{command} --sigma-across 1 --angle angle.zarr -o out.zarr")
        expected = sw.elliptical_filter(image, 4, 1, angle)
        assert_allclose(read_image("out.zarr").data, expected, atol=2e-3)
        done = client.run(lambda dask_worker: dask_worker.state.executed_count)
        assert np.count_nonzero(list(done.values())) == 2

        assert "pass --clip" in refused(f"{command} --dtype int8 -o narrow.zarr")
        with dask.config.set(scheduler=client):
            check_statistics_and_seams(noise)

        # The workers leave as soon as the command has seen them.
        monkeypatch.setattr("splinewave.cli.runner.Job.check", lambda *_: lose_workers(client))
        warning, error = cli(f"{command} --worker-timeout 1 -o lost.zarr", status=1).errors
        assert "lost all its workers; waiting 1 s" in warning
        assert "none came within 1 s" in error
        assert sorted(os.listdir()) == ["angle.zarr", "in.zarr", "out.zarr"]


def lose_workers(client):
    client.cluster.scale(0)
    while client.nthreads():
        time.sleep(0.05)


def check_statistics_and_seams(noise):
    """The library's tasks reach other processes. One cluster serves, as starting it is slow."""
    spots = np.hypot(*(np.indices((400, 90)) % 25 - 12)) < 5
    image = (noise(400, 90, 3) / 20 + 100 * spots[..., None]).astype(np.float32)
    lazy = da.from_array(image, (137, 90, 3))
    denoised = [sw.denoise_wavelet(each, channel_axis=-1, levels=2) for each in (lazy, image)]
    assert_allclose(denoised[0].compute(), denoised[1], atol=0.01)
    found, expected = (sw.detect_cells(each, 3, 8, channel_axis=-1) for each in (lazy, image))
    assert len(found) == len(expected) == 16 * 4
    assert_allclose(np.sort(found["row"]), np.sort(expected["row"]), atol=0.01)


@pytest.mark.parametrize("listening", [False, True])
def test_an_unreachable_scheduler_gets_one_line(refused, noise, monkeypatch, listening):
    monkeypatch.setattr("splinewave.cli.cluster.TIMEOUT", 0.3)
    write_image("in.zarr", noise(8, 8))
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        if listening:
            held.listen()
        address = f"tcp://127.0.0.1:{held.getsockname()[1]}"
        line = refused(f"smooth in.zarr --sigma 1 -o out.zarr --scheduler {address}")
    assert f"cannot reach a Dask scheduler at {address}" in line


@pytest.mark.parametrize("address", ["threads", "nonsense://", "127.0.0.1:port", "127.0.0.1:99999"])
def test_a_malformed_address_is_refused_at_once(refused, address):
    line = refused(f"smooth in.zarr --sigma 1 -o out.zarr --scheduler {address}", status=2)
    assert "tcp://HOST:8786" in line
