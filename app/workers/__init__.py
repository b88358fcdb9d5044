"""Several processes behind one port, which behave as one service. Linux only, but for `count`."""
