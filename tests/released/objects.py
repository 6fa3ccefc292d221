"""One instance of each public class, made the same way in any version.

Run with a release on the path, this stores them here under its version, as a pickle and as TIFF.
"""

import pickle
from pathlib import Path

import numpy as np

import splinewave as sw
from splinewave import io
from splinewave.compat import dtcwt

IMAGE = np.sin(np.arange(16 * 24).reshape(16, 24) ** 1.3 / 40) + (np.arange(24) > 11)
METADATA = {"pixel_size": (0.5, 0.25), "unit": "mm", "frame_interval": 2.0}
SAMPLES = np.arange(30, dtype=np.uint16).reshape(2, 3, 5)
# An axis that neither ImageJ nor OME names leaves the metadata to our own entry.
TIFFS = {"tif": "QYX", "imagej.tif": "TYX", "ome.tif": "TYX"}


def objects():
    pyramid = sw.gabor_transform(IMAGE, 2)
    return {
        "DualTreeFilters": sw.common_factor_filters(2, 2),
        "Edges": sw.estimate_edges(IMAGE),
        "FilterBank": sw.FilterBank(([0.5, 0.5], [-0.5, 0.5], [0.5, 0.5], [0.5, -0.5])),
        "FilterResponses": sw.SplineWavelet(2).frequency_responses(np.linspace(0, 3, 5)),
        "NoiseModel": sw.NoiseModel([2, 3], -5, np.ones((2, 4, 4)), low=0),
        "PacketNode": sw.packet_transform(IMAGE, 2).nodes[3],
        "Packets": [
            sw.packet_transform(IMAGE, 2, transform="dual_tree", basis="best"),
            sw.packet_transform(IMAGE[0], 2, splitting=sw.SplineWavelet(2), mode="wrap"),
        ],
        "Pyramid": [
            pyramid,
            sw.dual_tree_transform(IMAGE, 2),
            sw.real_dual_tree_transform(IMAGE, 2),
        ],
        "SplineWavelet": sw.SplineWavelet(2.5, 0.25, "dual"),
        "StereoMatch": sw.StereoMatch(np.float32([[20, 16]]), np.array([[True, False]])),
        "StructureTensor": sw.structure_tensor(IMAGE[:6, :7]),
        "StructureTensor3D": sw.structure_tensor(SAMPLES, axes=(0, 1, 2)),
        "Subband": pyramid.subbands[1][2],
        "compat.dtcwt.Pyramid": dtcwt.Transform2d().forward(IMAGE, 2, include_scale=True),
        "compat.dtcwt.Transform1d": dtcwt.Transform1d("legall", "qshift_06"),
        "compat.dtcwt.Transform2d": dtcwt.Transform2d("near_sym_b", "qshift_b"),
        "compat.dtcwt.Transform3d": dtcwt.Transform3d(ext_mode=8),
        "io.Image": io.Image(SAMPLES, "TYX", metadata=METADATA),
        "io.ImageFileError": io.ImageFileError("cannot read a.png: it is truncated"),
    }


if __name__ == "__main__":
    made, stem = objects(), Path(__file__).with_name(sw.__version__)
    Path(f"{stem}.pickle").write_bytes(pickle.dumps(made, 4))
    for extension, axes in TIFFS.items():
        io.write_image(f"{stem}.{extension}", io.Image(SAMPLES, axes, metadata=METADATA))
