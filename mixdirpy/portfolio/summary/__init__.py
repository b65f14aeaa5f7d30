"""What the terminal and the report both say about a risk and a backtest."""
