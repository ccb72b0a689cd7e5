"""The recorder: everything that was said on the bus. Nobody waits for it."""
