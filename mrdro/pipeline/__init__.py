"""The method for one period: trust → fusion → calibration → allocation, then learning from demand.

`steps.plan` makes a plan, and `learning.learn` takes in what followed. The Prefect flow, the
library, a what-if and a backtest all call those, so they cannot drift apart. Nothing here reads or
writes anything.

Two words recur. The *reference* is the one distribution of demand for each region that a plan is
made for. The *state* is everything that has been learned from earlier periods.
"""
