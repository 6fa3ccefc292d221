"""The numerical side of dual-tree filter design. Arguments arrive checked; lowpasses sum to 1."""
