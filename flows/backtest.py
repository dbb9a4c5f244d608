"""The entry points that deployments made by mrdro 0.2 and earlier name. See README.md here."""

from mrdro_flows.backtest import backtest, tune  # noqa: F401
