"""What `backtest`, `match`, `replay` and `tune` do with the simulator."""
