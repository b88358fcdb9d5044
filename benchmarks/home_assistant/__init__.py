"""Home Assistant's English templates in a home of a hundred things. `python -m benchmarks.home_assistant`."""
