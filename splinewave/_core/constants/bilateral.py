"""Of the bilateral filter."""

# In spatial sigmas: a hole is weighted by range if it has data within the first, and then from all
# data within the second, where the spatial weight is below float64's rounding.
NEAR = 4.0
FARTHEST = 9.0
# Squared distances this close to one of those limits count as within it, in any precision.
RIM_SLACK = 1e-5
