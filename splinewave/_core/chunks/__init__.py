"""Run functions on Dask arrays, chunk by chunk. `windows` is the way in.

The choices, with their reasons:

- Our own layer of tasks (`_core/chunks/graph.py`), not `map_overlap`: One copy builds a window from
  chunks of any size. It can start on a wavelet's lattice, wrap around, or pick the samples of a
  statistic.
- Windows stop at the image's border: The function applies `mode` there itself, so every mode is
  right without being restated.
- Statistics are computed by the call: If they were lazy, every chunk would wait for them, and Dask
  would hold the whole image meanwhile.
- Cells are compared after the chunks are done: Each seed lies in one chunk, and overlaps are
  settled once, so no rule is needed for seams.
"""
