import pickle

import numpy as np
import pytest
import pywt
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import splinewave as sw

each_transform = pytest.mark.parametrize("transform", ["gabor", "dual_tree"])
NOISE = np.random.default_rng(0).normal(size=(256, 256))


def energies(packets):
    return np.array([np.sum(abs(node.values) ** 2) for node in packets.nodes[1:]])


@each_transform
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"basis": "best"},
        {"mode": "wrap"},
        {"mode": "wrap", "splitting": sw.SplineWavelet(3)},
        {"mode": "wrap", "splitting": pywt.Wavelet("bior4.4")},
    ],
    ids=range(5),
)
@pytest.mark.parametrize(
    "x", [NOISE.ravel()[:1001], NOISE[:37, :201], NOISE[:9, :16] + 1j], ids=np.shape
)
def test_inverse_adjoint_and_pickle(transform, options, x):
    packets = pickle.loads(pickle.dumps(sw.packet_transform(x, 3, transform=transform, **options)))
    assert_allclose(packets.inverse(), x, rtol=0, atol=1e-12)
    vector = packets.to_vector()
    other = np.roll(vector, 7)
    assert np.vdot(vector, other) == pytest.approx(
        np.vdot(x, packets.with_vector(other).adjoint()), abs=1e-9
    )
    assert_allclose(packets.as_operator() @ x.ravel(), vector)


@pytest.mark.parametrize("splitting", [None, sw.SplineWavelet(3)], ids=str)
def test_packets_are_analytic_and_steady(splitting):
    options = {"mode": "wrap", "splitting": splitting}
    for k in (9, 40, 77, 121):
        right, wrong = (
            sw.packet_transform(np.exp(s * 2j * np.pi * k * np.arange(256) / 256), 4, **options)
            for s in (1, -1)
        )
        positive = [node.key[1] == 0 for node in right.nodes[1:]]
        assert energies(wrong)[positive].sum() < 1e-20 * energies(right)[positive].sum()
    moved = np.array([energies(sw.packet_transform(x, 4, **options)) for x in np.eye(256)[:16]])
    assert (np.ptp(moved, axis=0) / moved.mean(0)).max() < 0.6


@each_transform
def test_nodes_describe_themselves(transform):
    packets = sw.packet_transform(NOISE, 3, transform=transform)
    assert len(packets.nodes) == 127
    assert np.all(np.diff([np.hypot(*node.frequency) for node in packets.nodes]) > -1e-8)
    assert_allclose(
        [np.sqrt(np.mean(abs(n.values) ** 2)) / n.noise_gain for n in packets.nodes], 1, atol=0.12
    )
    for node in packets.nodes[1::9]:
        wave = np.cos(np.tensordot(node.frequency, np.indices((64, 64)), 1))
        found = sw.packet_transform(wave, 3, transform=transform).nodes[1:]
        assert (
            max(found, key=lambda n: np.mean(abs(n.values) ** 2) / n.noise_gain**2).edges
            == node.edges
        )


def test_frequency_and_bandwidth_are_the_spectrum_s_moments():
    packets = sw.packet_transform(np.eye(256), 3, axes=0, mode="wrap")
    omega = abs(2 * np.pi * np.fft.fftfreq(256))
    for node in packets.nodes[1:]:
        power = abs(np.fft.fft(node.values[0])) ** 2
        mean = np.average(omega, weights=power)
        assert (mean, np.average((omega - mean) ** 2, weights=power) ** 0.5) == pytest.approx(
            (*node.frequency, *node.bandwidth), abs=0.005
        )


def test_the_best_basis_suits_the_signal_and_can_be_reused():
    tone, click = (
        sw.packet_transform(x, 5, basis="best")
        for x in (np.cos(2.1 * np.arange(512)), np.eye(512)[200])
    )
    assert max(tone.nodes, key=lambda node: abs(node.values).max()).values.shape == (16,)
    assert len(click.nodes) == 6
    for basis in (tone.nodes, [node.key for node in tone.nodes[1:]]):
        assert [node.key for node in sw.packet_transform(NOISE[0], basis=basis).nodes] == [
            node.key for node in tone.nodes
        ]


def test_the_ends_do_not_meet():
    packets = sw.packet_transform(np.eye(512)[0], 3, transform="dual_tree")
    assert max(abs(node.values[-20:]).max() for node in packets.nodes) < 1e-13


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"levels": 2, "basis": [(1, 0, "l"), (2, 0, "")]}, "leaves out"),
        ({"levels": 2, "basis": [(1, 0, ""), (1, 0, "l"), (2, 0, "")]}, "lies within another"),
        ({"splitting": sw.SplineWavelet(3)}, "needs mode='wrap'"),
        ({"filters": "qshift_a"}, "takes the options"),
        ({"basis": "best", "cost": lambda values: np.nan}, "what cost returns"),
    ],
)
def test_refusals(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        sw.packet_transform(NOISE[0], **options)


def test_changed_nodes_are_checked():
    packets = sw.packet_transform(NOISE[0], 2)
    packets.nodes[1].values = np.zeros(3)
    with pytest.raises(ValueError, match="values of node"):
        packets.inverse()
    del packets.nodes[1]
    with pytest.raises(ValueError, match="set its values to zero"):
        packets.inverse()


@each_transform
def test_the_plane_is_tiled_once_and_brightest_at_the_wave(transform):
    wave = np.cos(np.tensordot((1.8, -2.5), np.indices((64, 64)), 1))
    (cells,) = sw.plot.packets(
        sw.packet_transform(wave, 3, transform=transform), ax=Figure().subplots()
    ).collections
    assert len(cells.get_paths()) == 16**2 - 4
    brightest = cells.get_paths()[cells.get_array().argmax()]
    assert brightest.contains_point((-2.5 / np.pi, 1.8 / np.pi)) or brightest.contains_point(
        (2.5 / np.pi, -1.8 / np.pi)
    )
