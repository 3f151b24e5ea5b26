"""The pipeline driven from files: replay, import, forecasts on demand, and the backtest."""
