"""Time, memory and error beside the peers. Run ``python -m benchmarks [topic ...]``."""
