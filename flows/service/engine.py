"""The command that deployments made by mrdro 0.2 run. See README.md in the folder above."""

from mrdro_flows.service.engine import run_prefect

run_prefect("prefect.engine")
