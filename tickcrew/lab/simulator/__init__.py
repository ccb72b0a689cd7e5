"""The services and an exchange in one process, on a simulated clock."""
