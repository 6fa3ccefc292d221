"""The FIR dual tree behind `dual_tree_transform` and `compat.dtcwt`."""
