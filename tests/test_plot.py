"""What `splinewave.plot` draws, read back from the artists and from rendered pixels."""

import numpy as np
import pytest
import pywt
from matplotlib import colormaps, pyplot
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import splinewave as sw
from splinewave import plot, reference
from splinewave.wavelets.splines import SplineWavelet


def transform(shape, levels=2, **options):
    return sw.gabor_transform(np.random.default_rng(0).standard_normal(shape), levels, **options)


def panels(pyramid, **options):
    figure = Figure()
    assert plot.pyramid(pyramid, figure=figure, **options) is figure
    return [ax for ax in figure.axes if ax.get_title()]


def drawn(ax):
    return np.asarray(ax.images[0].get_array())


def new_axes():
    return Figure().subplots()


def outlines(ax):
    """As (ellipse, vertex, x or y), without the vertex that closes each."""
    return np.array([path.vertices[:-1] for path in ax.collections[-1].get_paths()])


def principal_angle(weights):
    """Of a picture's long axis, in the library's convention."""
    covariance = np.cov(np.indices(weights.shape).reshape(2, -1), aweights=weights.ravel())
    return 0.5 * np.arctan2(2 * covariance[0, 1], covariance[1, 1] - covariance[0, 0])


def test_only_this_module_loads_matplotlib(run_python):
    code = """
        import sys, splinewave
        print("matplotlib" in sys.modules)
        import splinewave.plot
        print("matplotlib" in sys.modules, "matplotlib.pyplot" in sys.modules)
    """
    assert run_python(code=code).split() == ["False", "True", "False"]


def test_new_figures_belong_to_pyplot_and_render_but_are_not_shown(monkeypatch):
    pyplot.switch_backend("agg")
    monkeypatch.setattr(pyplot, "show", lambda *_, **__: pytest.fail("show was called"))
    figures = [
        plot.pyramid(transform((16, 16)), subbands=[0, 4], show="both"),
        plot.wavelet_pair(SplineWavelet()).figure,
        plot.ellipses(2.0).figure,
    ]
    for figure in figures:
        assert pyplot.fignum_exists(figure.number)
        figure.canvas.draw()
        pyplot.close(figure)


def test_amplitudes_of_an_image_with_their_labels_and_scales():
    pyramid = transform((24, 32))
    axes = np.reshape(panels(pyramid), (2, 6))
    assert [ax.get_ylabel() for ax in axes[:, 0]] == ["level 1", "level 2"]
    for row, highpass, subbands in zip(axes, pyramid.highpasses, pyramid.subbands, strict=True):
        expected = np.abs(highpass) / [subband.noise_gain for subband in subbands]
        assert_allclose(np.stack([drawn(ax) for ax in row], -1), expected)
        assert [ax.get_title().split()[-1] for ax in row] == [
            "90°",
            "90°",
            "0°",
            "0°",
            "45°",
            "135°",
        ]
        for ax in row:
            top = np.percentile(expected, 99, method="higher")
            assert_allclose(ax.images[0].get_clim(), (0, top))
            assert (ax.get_xlim(), ax.get_ylim()) == ((-0.5, 31.5), (23.5, -0.5))


@pytest.mark.parametrize(
    ("function", "options"),
    [
        (sw.gabor_transform, {}),
        (sw.dual_tree_transform, {}),
        (sw.dual_tree_transform, {"first_stage": pywt.Wavelet("db4"), "mode": "wrap"}),
    ],
)
def test_an_impulse_is_drawn_where_it_is(function, options):
    image = np.zeros((48, 64))
    image[20, 41] = 1
    for ax in panels(function(image, 2, **options), levels=2):
        energy, (left, right, bottom, top) = drawn(ax) ** 2, ax.images[0].get_extent()
        centre = np.tensordot(np.indices(energy.shape) + 0.5, energy) / energy.sum() / energy.shape
        position = np.array([top, left]) + centre * [bottom - top, right - left]
        assert_allclose(position, [20, 41], atol=0.3)


def test_the_seam_of_a_margin_does_not_set_the_scale():
    ramp = np.arange(200.0)
    image = np.add.outer(ramp, ramp) + (ramp > 100)
    pyramid = sw.dual_tree_transform(image, 2, first_stage=pywt.Wavelet("db4"))
    ax = panels(pyramid, levels=2, normalize=False, percentile=100)[0]
    assert (ax.get_xlim(), ax.get_ylim()) == ((-0.5, 199.5), (199.5, -0.5))
    assert_allclose(ax.images[0].get_clim()[1], pyramid.amplitudes[1][:50, :50].max())
    assert drawn(ax).max() > 10 * ax.images[0].get_clim()[1]


def test_neither_a_hot_pixel_nor_an_empty_background_sets_the_scale():
    pyramid = transform((64, 64), 1)
    for background, expected in [(2, 2), (1e-9, 1000)]:
        pyramid.highpasses[0][...] = background
        pyramid.highpasses[0][5, 5] = 1000
        (ax,) = panels(pyramid, subbands=0, normalize=False)
        assert ax.images[0].get_clim() == (0, expected)


def test_large_planes_are_drawn_in_blocks():
    pyramid = transform((16, 28), 1)
    values, options = pyramid.highpasses[0][..., 4], {"subbands": 4, "normalize": False}
    (whole,), (ax,) = (panels(pyramid, max_side=side, **options) for side in (None, 4))
    power = [
        [np.mean(np.abs(values[r : r + 2, c : c + 4]) ** 2) for c in range(0, 14, 4)]
        for r in range(0, 8, 2)
    ]
    assert_allclose(drawn(ax), np.sqrt(power))
    # The last block is half empty.
    assert_allclose(ax.images[0].get_extent(), np.add(whole.images[0].get_extent(), [0, 4, 0, 0]))
    (ax,) = panels(pyramid, max_side=4, show="phase", **options)
    assert_allclose(drawn(ax), np.angle(values[1::2, [2, 6, 10, 13]]))


def test_a_real_dual_tree_shows_signs_as_phases():
    pyramid = sw.real_dual_tree_transform(np.random.default_rng(0).random((16, 16)), 2)
    axes = panels(pyramid, show="phase", levels=2)
    assert axes[1].get_title() == "1: HL*, 105°"
    assert_allclose(np.stack([drawn(ax) for ax in axes], -1), np.pi * (pyramid.highpasses[1] < 0))


def test_phase_and_both():
    pyramid = transform((16, 16))
    values = pyramid.highpasses[1][..., 5]
    (ax,) = panels(pyramid, show="phase", levels=2, subbands=5)
    assert_allclose(drawn(ax), np.angle(values))
    assert ax.images[0].get_clim() == (-np.pi, np.pi)

    values[...] = 0
    values[0, :2] = 2, 1j
    (ax,) = panels(pyramid, show="both", levels=2, subbands=5)
    hues = colormaps["hsv"]([0.5, 0.75])[:, :3]
    assert_allclose(drawn(ax)[0, :3], [hues[0], hues[1] / 2, [0, 0, 0]])


@pytest.mark.parametrize("show", ["amplitude", "phase", "both"])
def test_signals(show):
    pyramid = transform((3, 50), axes=1)
    axes = panels(pyramid, show=show, index=-1, normalize=False)
    for ax, highpass, (subband,) in zip(axes, pyramid.highpasses, pyramid.subbands, strict=True):
        x, y = ax.lines[0].get_data()
        assert_array_equal(x, subband.positions[0])
        assert_allclose(y, (np.angle if show == "phase" else np.abs)(highpass[2]))
        if show == "both":
            assert_allclose(ax.collections[0].get_array(), np.angle(highpass[2]))


def test_complex_input_has_panels_for_both_signs_of_frequency():
    pyramid = sw.gabor_transform(np.exp(-2j * np.arange(64)), 1)
    positive, negative = panels(pyramid)
    assert ", -" in negative.get_title()
    assert negative.lines[0].get_ydata()[16] > 100 * positive.lines[0].get_ydata()[16]


def test_a_batch_in_the_middle_and_axes_out_of_order():
    pyramid = transform((8, 3, 12), axes=(2, 0))
    (ax,) = panels(pyramid, index=1, levels=1, subbands=2, normalize=False)
    assert_allclose(drawn(ax), np.abs(pyramid.highpasses[0][:, 1, :, 2]).T)
    assert (ax.get_xlim(), ax.get_ylim()) == ((-0.5, 7.5), (11.5, -0.5))


def test_slices_of_a_volume():
    pyramid = transform((8, 12, 16))
    axes = panels(pyramid, levels=1, slice_axis=-2, slice_at=9, normalize=False)
    assert len(axes) == 28
    assert axes[0].get_title() == "0: Haa\n(1, 0, 0)"
    for band, (ax, subband) in enumerate(zip(axes, pyramid.subbands[0], strict=True)):
        plane = np.abs(subband.positions[1] - 9).argmin()
        assert_allclose(drawn(ax), np.abs(pyramid.highpasses[0][:, plane, :, band]))
    assert axes[0].figure.get_suptitle() == "amplitude, at 9 along axis 1"


def test_an_empty_level_in_a_subfigure():
    pyramid, part = sw.gabor_transform(np.zeros((8, 8)), 1), Figure().subfigures(1, 2)[1]
    assert plot.pyramid(pyramid, show="both", subbands=0, figure=part) is part
    assert not drawn(part.axes[0]).any()


@pytest.mark.parametrize(
    ("shape", "axes", "options", "error", "message"),
    [
        ((8, 8), None, {"show": "real"}, ValueError, "show must be one of"),
        ((8, 8), None, {"levels": 0}, ValueError, "levels must be from 1 to 2"),
        ((8, 8), None, {"levels": []}, ValueError, "levels is empty"),
        ((8, 8), None, {"subbands": [0, 6]}, ValueError, "subbands must be from 0 to 5"),
        ((8, 8), None, {"percentile": 101}, ValueError, "percentile must be at most 100"),
        ((8, 8), None, {"max_side": 0}, ValueError, "max_side must be from 1"),
        ((8, 8), None, {"index": 0}, ValueError, "leave it out"),
        ((8, 8), None, {"slice_at": 0}, ValueError, "need a 3-D pyramid"),
        ((8, 8), None, {"figure": 1}, TypeError, "figure must be a Figure"),
        ((8, 8), 1, {}, ValueError, r"such as index=\(0,\)"),
        ((8, 8), 1, {"index": 8}, ValueError, "index must be from -8 to 7"),
        ((8, 8, 8), None, {"slice_at": 8}, ValueError, "slice_at must be at most 7"),
        ((1, 8, 8, 8), (1, 2, 3), {"slice_axis": 0}, ValueError, "one of the transformed axes"),
    ],
)
def test_pyramid_refusals(shape, axes, options, error, message):
    with pytest.raises(error, match=message):
        plot.pyramid(transform(shape, axes=axes), **options)


def test_a_spline_pair():
    ax = new_axes()
    assert plot.wavelet_pair(SplineWavelet(3), np.arange(-512, 512) / 32, ax=ax) is ax
    wavelet, partner, upper, lower = (line.get_ydata() for line in ax.lines)
    assert_allclose(wavelet[512 + 16], 0.248396, atol=1e-6)
    assert_allclose(partner, sw.hilbert_transform(wavelet), atol=1e-5)
    assert_allclose([upper, -lower], [np.hypot(wavelet, partner)] * 2)


@pytest.mark.parametrize(
    "wavelet", [SplineWavelet(3), SplineWavelet(12, 0.2, "dual"), pywt.Wavelet("db4")], ids=range(3)
)
def test_the_default_range_ends_where_the_envelope_does(wavelet):
    envelope = plot.wavelet_pair(wavelet, ax=new_axes()).lines[2].get_ydata()
    assert max(envelope[0], envelope[-1]) < 0.011 * envelope.max()
    assert np.mean(envelope > 0.01 * envelope.max()) > 0.6


@pytest.mark.parametrize(
    "design",
    [
        lambda: sw.DualTreeFilters.named("qshift_b"),
        lambda: sw.common_factor_filters(4, 2),
        lambda: sw.common_factor_filters(3, 3, phase="minimum"),
        lambda: sw.biorthogonal_common_factor_filters(2, 2, 4),
        lambda: sw.odd_even_filters(),
    ],
    ids=range(5),
)
def test_the_second_tree_is_drawn_as_the_partner_of_the_first(design):
    ax = plot.wavelet_pair(design(), np.arange(-256, 256) / 16, ax=new_axes())
    assert ax.get_legend_handles_labels()[1] == ["tree a", "tree b", "envelope"]
    a, b = (line.get_ydata() for line in ax.lines[:2])
    assert np.corrcoef(sw.hilbert_transform(a), b)[0, 1] > 0.99


def test_other_refusals():
    with pytest.raises(TypeError, match="pyramid must be a Pyramid"):
        plot.pyramid(np.ones((4, 4)))
    with pytest.raises(TypeError, match="wavelet must be a SplineWavelet"):
        plot.wavelet_pair("db4")
    with pytest.raises(ValueError, match="positions must be a 1-D array"):
        plot.wavelet_pair(SplineWavelet(), 0.5)


@pytest.mark.parametrize("angle", [0.5, -1.1])
@pytest.mark.parametrize("background", [None, np.ones((41, 41))], ids=["alone", "on an image"])
def test_a_rendered_ellipse_lies_along_the_impulse_response(angle, background):
    impulse = np.zeros((41, 41))
    impulse[20, 20] = 1
    # The twin, which the equivalence tests tie to the filter, needs no compiling.
    response = reference.elliptical_filter(impulse[10:31, 10:31], 2.5, 1.0, angle).clip(0)
    ax = Figure(figsize=(3, 2)).subplots()
    plot.ellipses(2.5, 1.0, angle, image=background, step=41, scale=4, ax=ax, color="red")
    canvas = FigureCanvasAgg(ax.figure)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba(), float)
    redness = (pixels[..., 0] - pixels[..., 1]).clip(0)
    assert_allclose(principal_angle(redness), principal_angle(response), atol=0.03)


def test_each_ellipse_has_the_covariance_of_its_own_pixel():
    rng = np.random.default_rng(0)
    sigma, across, angle = rng.uniform(1, 3, (9, 15)), rng.random((9, 1)), rng.normal(size=15)
    found = outlines(plot.ellipses(sigma, across, angle, step=3, scale=2, ax=new_axes()))
    sites = [(row, column) for row in (1, 4, 7) for column in (1, 4, 7, 10, 13)]
    for outline, (row, column) in zip(found, sites, strict=True):
        cos, sin = np.cos(angle[column]), np.sin(angle[column])
        frame = (outline - [column, row]) @ [[cos, -sin], [sin, cos]]
        assert_allclose(np.hypot(*(frame / [sigma[row, column], across[row, 0]]).T), 2)


def test_the_default_step_keeps_ellipses_apart():
    for sigma, count in [(1.0, 10 * 20), (9.0, 5 * 10)]:
        ax = plot.ellipses(sigma, image=np.zeros((100, 200)), ax=new_axes())
        assert len(outlines(ax)) == count
        assert (ax.get_xlim(), ax.get_ylim()) == ((-0.5, 199.5), (99.5, -0.5))


def test_axes_in_use_keep_their_limits():
    ax = new_axes()
    ax.imshow(np.eye(8), origin="lower")
    plot.ellipses(np.full((8, 8), 20), ax=ax)
    assert (ax.get_xlim(), ax.get_ylim()) == ((-0.5, 7.5), (-0.5, 7.5))


def test_colour_is_scaled_into_range_not_clipped():
    image = np.arange(3 * 4 * 5, dtype=np.uint16).reshape(3, 4, 5) * 100
    ax = plot.ellipses(1, image=image, channel_axis=0, ax=new_axes())
    assert_allclose(drawn(ax), np.moveaxis(image, 0, -1) / 5900)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"sigma": -1}, ValueError, "sigma must be at least 0"),
        ({"angle": np.nan}, ValueError, "angle must be finite"),
        ({"sigma": np.ones((2, 3, 4))}, ValueError, "give the map of one image"),
        ({"sigma": np.ones(3), "angle": np.ones(4)}, ValueError, r"sigma has shape \(3,\)"),
        ({"sigma": np.ones(3), "image": np.eye(4)}, ValueError, "the image's rows and columns"),
        ({"image": np.ones((5, 5, 3))}, ValueError, "pass channel_axis=-1"),
        ({"image": np.ones((5, 5, 5))}, ValueError, "one grey, RGB or RGBA"),
        ({"image": np.eye(4) * 1j}, TypeError, "image must be real"),
        ({"channel_axis": -1}, ValueError, "needs an image"),
        ({"step": 0}, ValueError, "step must be from 1"),
        ({"sigma": np.ones((400, 400)), "step": 1}, ValueError, "use a larger step"),
        ({"scale": [1, 2]}, TypeError, "scale must be a single number"),
        ({"ax": Figure()}, TypeError, "ax must be one Matplotlib Axes"),
    ],
)
def test_ellipse_refusals(options, error, message):
    with pytest.raises(error, match=message):
        plot.ellipses(**{"sigma": 1.0, **options})


CELLS = {
    "row": [10, 30],
    "col": [40, 12],
    "major_radius": [8, 3],
    "minor_radius": [2, 3],
    "angle": [0.5, 0],
}


def test_cells_are_outlined_at_their_axes_and_angle():
    ax = plot.cells(CELLS, np.zeros((32, 50)), ax=Figure().subplots(), linewidth=3)
    ellipse, circle = (path.vertices @ [1, 1j] for path in ax.collections[-1].get_paths())
    turned = (ellipse - (40 + 10j)) * np.exp(-0.5j)
    assert_allclose(np.hypot(turned.real / 8, turned.imag / 2), 1)
    assert_allclose(abs(circle - (12 + 30j)), 3)
    assert (ax.get_xlim(), ax.get_ylim()) == ((-0.5, 49.5), (31.5, -0.5))
    assert list(ax.collections[-1].get_linewidth()) == [3]


def test_the_color_of_cells_is_that_of_their_outlines():
    collection = plot.cells(CELLS, ax=new_axes(), color="red").collections[-1]
    assert_array_equal(collection.get_edgecolor(), [[1, 0, 0, 1]])
    assert not collection.get_facecolor().size


def test_cells_without_an_image_or_none_at_all():
    ax = plot.cells(CELLS, ax=Figure().subplots())
    assert_allclose(ax.get_ylim(), (34, -1))
    ax = plot.cells({name: [] for name in CELLS}, ax=Figure().subplots())
    assert not ax.collections[-1].get_paths()
    with pytest.raises(ValueError, match=r"cells\['row'\] must be finite"):
        plot.cells(CELLS | {"row": [1, np.nan]})


class TestSlices:
    VOLUME = np.random.default_rng(0).random((6, 20, 30))

    def test_each_panel_shows_its_section_at_true_proportions(self):
        figure = plot.slices(self.VOLUME, (1, 2, -1), spacing=(3, 1, 0.5), figure=Figure())
        sections = self.VOLUME[1], self.VOLUME[:, 2], self.VOLUME[:, :, -1].T
        for ax, section, aspect in zip(figure.axes, sections, (2, 6, 1 / 3), strict=True):
            assert np.array_equal(ax.images[0].get_array(), section)
            assert ax.get_aspect() == pytest.approx(aspect)
        assert len({ax.images[0].get_clim() for ax in figure.axes}) == 1

    def test_strokes_are_physical_and_outlines_follow_labels(self):
        labels = np.zeros(self.VOLUME.shape, int)
        labels[3, 10, 15:17] = 1
        options = {"directions": (1, 0, 1), "labels": labels, "spacing": (4, 1, 1)}
        outline, strokes = plot.slices(self.VOLUME, **options, figure=Figure()).axes[1].collections
        assert np.reshape(outline.get_segments(), (-1, 2)).min(0).tolist() == [14.5, 2.5]
        assert len(outline.get_segments()) == 6
        right, down = np.diff(strokes.get_segments()[0], axis=0)[0]
        assert right == pytest.approx(4 * down)

    @pytest.mark.parametrize(
        "wrong",
        [
            {"at": (6, 0, 0)},
            {"spacing": (1, 0, 1)},
            {"labels": [1]},
            {"directions": (1, 0)},
            {"volume": np.ones((5, 5))},
        ],
    )
    def test_refusals(self, wrong):
        with pytest.raises(ValueError, match=next(iter(wrong))):
            plot.slices(**{"volume": self.VOLUME, **wrong}, figure=Figure())


def test_arrows_point_along_the_field():
    field = np.multiply.outer([3.0, -1.0], np.ones((20, 30)))
    field[:, 5, 5] = np.nan
    arrows = sw.plot.displacement(field, step=10, ax=Figure().subplots()).collections[-1]
    assert (arrows.U[1], arrows.V[1], *arrows.XY[1]) == (-1, 3, 15, 5)
    assert list(arrows.Umask) == [True] + [False] * 5
    with pytest.raises(ValueError, match="field has shape"):
        sw.plot.displacement(np.zeros((3, 4, 5)))


def test_planes_of_a_stain_share_their_contrast():
    ramp = np.linspace(0, 1, 400).reshape(20, 20)
    values = np.array([[ramp, ramp / 10], [ramp * 50, ramp * 50]])
    figure = plot.overlay(values, labels=(values > 30).astype(int), stain_axis=0, figure=Figure())
    assert [round(ax.images[0].get_array().max(), 1) for ax in figure.axes] == [1, 0.1, 1, 1]
    assert [ax.get_title() for ax in figure.axes[1:3]] == [
        "plane 0, 1: 0 cells",
        "plane 1, 0: 1 cell",
    ]


def test_invalid_disparities_are_black_and_leave_the_scale_alone():
    values = np.tile([3.0, 7.0, np.inf, 500.0], (4, 1))
    shown = plot.disparity(values, values != 500, figure=Figure()).axes[0].images[0]
    assert shown.get_clim() == (3, 7)
    assert shown.to_rgba(shown.get_array())[0, 2:].tolist() == [[0, 0, 0, 1]] * 2


def test_the_histogram_of_directions_peaks_at_the_angle_of_stripes():
    rows, columns = np.indices((96, 96))
    angle = np.radians(31.5)
    tensor = sw.structure_tensor(np.sin(rows * np.cos(angle) - columns * np.sin(angle)))
    tallest = max(
        plot.orientation(tensor, figure=Figure()).axes[1].patches, key=lambda bar: bar.get_height()
    )
    assert tallest.get_x() == 30
    with pytest.raises(ValueError, match="one image or volume"):
        plot.orientation(sw.structure_tensor(np.ones((2, 8, 8))))
