"""Filter taps designed by Nick Kingsbury, University of Cambridge.

The numbers are his, as distributed in the data files of the `dtcwt` package, version 0.14.
"""

# The 14-tap orthonormal Q-shift lowpass "qshift_b" of tree a. Tree b uses it reversed.
QSHIFT_B = (
    0.003253142763653182,
    -0.00388321199915849,
    0.03466034684485349,
    -0.03887280126882779,
    -0.11720388769911527,
    0.27529538466888204,
    0.7561456438925225,
    0.5688104207121227,
    0.011866092033797,
    -0.1067118046866654,
    0.023825384794920298,
    0.01702522388155399,
    -0.005439475937274115,
    -0.004556895628475491,
)
