"""Speech to text and wake words for Home Assistant, by the Wyoming protocol on a port of its own."""
