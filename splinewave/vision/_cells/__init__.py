"""The steps of `detect_cells`. Only `statistics` looks at the whole image."""
