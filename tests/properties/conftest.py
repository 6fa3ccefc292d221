import os

# tests/jit/test_bounds.py runs this folder. Without bounds checking it would only repeat that.
collect_ignore_glob = [] if os.environ.get("NUMBA_BOUNDSCHECK") == "1" else ["*"]
