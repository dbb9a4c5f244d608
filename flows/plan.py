"""The entry points that deployments made by mrdro 0.2 and earlier name. See README.md here."""

from mrdro_flows.plan import ingest, plan  # noqa: F401
