"""One level of an FIR dual tree, with the two trees interleaved along each axis.

All arrays are flat. Every filter runs through `lines.weigh`, driven by tables, so that one compiled
kernel serves all filters and levels.
"""
