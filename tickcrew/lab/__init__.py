"""The actors that trade live, on a simulated clock."""
