"""Speech to text for Home Assistant, by the Wyoming protocol on a port of its own."""
