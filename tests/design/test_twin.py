"""The filter designs against their pure-Python twins."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import splinewave as sw
from splinewave import reference

OMEGA = np.random.default_rng(0).uniform(-np.pi, np.pi, 40)


def compare(name, *arguments, **options):
    ours, twin = (getattr(package, name)(*arguments, **options) for package in (sw, reference))
    assert ours.alternate == twin.alternate
    # The twins find roots, and stop iterating, in double precision.
    assert_allclose(ours.a.frequency_responses(OMEGA), twin.a.frequency_responses(OMEGA), atol=1e-9)
    assert_allclose(ours.b.frequency_responses(OMEGA), twin.b.frequency_responses(OMEGA), atol=1e-9)


@pytest.mark.parametrize("phase", ["mid", "minimum"])
@pytest.mark.parametrize("orders", [(1, 1), (2, 1), (1, 4), (4, 2), (3, 3), (7, 1), (4, 5)])
def test_common_factor(orders, phase):
    compare("common_factor_filters", *orders, phase=phase)


@pytest.mark.parametrize(
    "orders", [(1, 1, 1), (2, 2, 3), (2, 2, 4), (3, 3, 2), (1, 5, 2), (6, 2, 3), (4, 4, 4)]
)
def test_biorthogonal_common_factor(orders):
    compare("biorthogonal_common_factor_filters", *orders)


@pytest.mark.parametrize(
    ("length", "edge", "attempts"), [(4, 0.36, 1), (8, 0.3, 2), (10, 0.36, 3), (14, 0.45, 1)]
)
def test_qshift(length, edge, attempts):
    compare("qshift_filters", length, stopband_edge=edge, attempts=attempts)


@pytest.mark.parametrize(
    ("odd", "even", "edge"), [((9, 11), (10, 10), 0.36), ((5, 7), (4, 8), 0.45)]
)
def test_odd_even(odd, even, edge):
    compare("odd_even_filters", odd, even, stopband_edge=edge)
