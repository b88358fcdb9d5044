"""Keyword spotting: misses against false alarms, delay and CPU."""
