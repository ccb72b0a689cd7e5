"""The fault simulation: seeded trouble, with the invariants checked after every step."""
