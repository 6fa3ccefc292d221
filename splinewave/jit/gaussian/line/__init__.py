"""Kernels for a width that varies along only one filtered axis.

A Gaussian of variance s² + t² is one of variance s² followed by one of variance t². The first is
shared by all samples of similar width: it is a level of a pyramid, whose spacing doubles from
level to level. The second is summed per sample, over a bounded number of that level's values.
Every weight is positive, so nothing cancels and no sample is felt beyond its reach.

`plan` lays out the work. `pyramid` builds the levels from the caller's arrays, and `weights` makes
the second Gaussian. `level` applies the filter, and `flux` its transpose.
"""
