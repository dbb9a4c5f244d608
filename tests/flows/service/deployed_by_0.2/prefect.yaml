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
        # Saves each run a process, if this is the Python that has mrdro on every worker:
        # command: /usr/local/bin/python -m flows.service.engine
        env:
          DO_NOT_TRACK: "1"
          PREFECT_FLOWS_HEARTBEAT_FREQUENCY: "30"

deployments:
  - <<: *on_the_pool
    entrypoint: flows.plan.plan
  - <<: *on_the_pool
    entrypoint: flows.plan.ingest
  - <<: *on_the_pool
    entrypoint: flows.backtest.backtest
  - <<: *on_the_pool
    entrypoint: flows.backtest.tune
