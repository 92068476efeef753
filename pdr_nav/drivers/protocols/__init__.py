"""Device protocols: bytes in, readings out. No ports, no clock."""
