"""Of `estimate_edges`."""

# A cell is flat if its coefficients' norm is under this share of half the image's range, for each
# pixel of its side. That much is within the rounding of float32.
FLAT_SHARE = 4e-6
# The table of ideal edges has this many normals in half a turn, and this many offsets from one cell
# before the centre to one after. Its steps are short enough for one Gauss-Newton step between them.
ANGLES = 60
OFFSETS = 49
