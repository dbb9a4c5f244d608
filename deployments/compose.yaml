# PostgreSQL, a Prefect server, two workers, and the watcher with the dashboard.
# docs/operations.md says how to start it, and which three passwords it needs.
name: mrdro

x-logging: &logging
  driver: json-file
  options: { max-size: 10m, max-file: "5" }

x-mrdro: &mrdro
  build:
    context: ..
    dockerfile: deployments/Dockerfile
  init: true
  restart: unless-stopped
  logging: *logging

# Each feed's URL, as a line such as AGENCY_URL=postgresql://… in deployments/feeds.env.
x-feeds: &feeds
  - { path: feeds.env, required: false }

x-client: &client
  MRDRO_DATABASE_URL: postgresql://mrdro@postgres/mrdro
  PGPASSWORD: ${POSTGRES_PASSWORD:?Set it in deployments/.env}
  PREFECT_API_URL: http://prefect:4200/api
  PREFECT_API_AUTH_STRING: admin:${PREFECT_PASSWORD:?Set it in deployments/.env}
  PREFECT_UI_URL: http://localhost:4200

services:
  postgres:
    image: postgres:17
    restart: unless-stopped
    logging: *logging
    environment:
      POSTGRES_USER: mrdro
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD}
    configs:
      - source: prefect-database
        target: /docker-entrypoint-initdb.d/prefect.sql
    volumes:
      - postgres:/var/lib/postgresql/data
    ports:
      - 127.0.0.1:5432:5432
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, mrdro]
      interval: 5s
      retries: 30

  prefect:
    <<: *mrdro
    command: [prefect, server, start, --host, 0.0.0.0]
    environment:
      PGPASSWORD: ${POSTGRES_PASSWORD}
      PREFECT_SERVER_DATABASE_CONNECTION_URL: postgresql+asyncpg://mrdro@postgres/prefect
      PREFECT_SERVER_API_AUTH_STRING: admin:${PREFECT_PASSWORD}
      PREFECT_SERVER_UI_API_URL: /api
      PREFECT_SERVER_UI_STATIC_DIRECTORY: /home/mrdro/ui
      PREFECT_SERVER_CONCURRENCY_LEASE_STORAGE: prefect.server.concurrency.lease_storage.filesystem
      PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE: "200"
      PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL: "2"
      PREFECT_SERVER_SERVICES_LATE_RUNS_AFTER_SECONDS: "300"
      PREFECT_SERVER_SERVICES_DB_VACUUM_ENABLED: events,flow_runs
      PREFECT_SERVER_SERVICES_DB_VACUUM_RETENTION_PERIOD: P30D
      PREFECT_SERVER_EVENTS_RETENTION_PERIOD: P30D
    ports:
      - 127.0.0.1:4200:4200
    depends_on:
      postgres: { condition: service_healthy }
    healthcheck:
      test: [CMD, python, -c, "import httpx; httpx.get('http://127.0.0.1:4200/api/health').raise_for_status()"]
      interval: 5s
      retries: 60

  # A worker makes the pool when it starts.
  worker:
    <<: *mrdro
    command: [mrdro, worker, --workers, "2", --healthcheck, --log-format, json]
    env_file: *feeds
    environment: *client
    healthcheck:
      test: [CMD, python, -c, "import httpx; httpx.get('http://127.0.0.1:8080/health').raise_for_status()"]
      start_period: 1m
    deploy:
      replicas: 2
    depends_on:
      prefect: { condition: service_healthy }

  # Tries again until the pool is there.
  deploy:
    <<: *mrdro
    command: [prefect, --no-prompt, deploy, --all, --prefect-file, /opt/mrdro/deployments/prefect.yaml]
    environment: *client
    restart: on-failure
    depends_on: [worker]

  mrdro:
    <<: *mrdro
    command: [mrdro, serve, --no-worker, --host, 0.0.0.0, --log-format, json]
    env_file: *feeds
    environment:
      <<: *client
      MRDRO_DASHBOARD_PASSWORD: ${MRDRO_DASHBOARD_PASSWORD:?Set it in deployments/.env}
    ports:
      - 127.0.0.1:8000:8000
    healthcheck:
      test: [CMD, python, -c, "import httpx; httpx.get('http://127.0.0.1:8000/readyz').raise_for_status()"]
      start_period: 1m
    depends_on:
      prefect: { condition: service_healthy }

configs:
  prefect-database:
    content: CREATE DATABASE prefect;

volumes:
  postgres:
