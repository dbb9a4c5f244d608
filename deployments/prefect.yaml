# Deploys the flows to the work pool "mrdro":
#
#     prefect --no-prompt deploy --all --prefect-file deployments/prefect.yaml
#
# Each worker has mrdro installed, and MRDRO_DATABASE_URL in its own environment, so no code is
# pulled and no password is stored in Prefect. `mrdro serve --no-worker` adds the trigger and each
# problem's schedule. It finds the deployments by name, which must be that of its --pool.
name: mrdro
build: []
push: []
pull: []

definitions:
  on_the_pool: &on_the_pool
    name: mrdro
    work_pool:
      name: mrdro
      job_variables:
        # Under Prefect's own workers, this saves each run a process. Name the Python that has mrdro.
        # command: /usr/local/bin/python -m mrdro_flows.service.engine
        env:
          DO_NOT_TRACK: "1"
          PREFECT_FLOWS_HEARTBEAT_FREQUENCY: "30"

deployments:
  - <<: *on_the_pool
    entrypoint: mrdro_flows.plan.plan
  - <<: *on_the_pool
    entrypoint: mrdro_flows.plan.ingest
  - <<: *on_the_pool
    entrypoint: mrdro_flows.backtest.backtest
  - <<: *on_the_pool
    entrypoint: mrdro_flows.backtest.tune
