# From the project's root: docker build -f deployments/Dockerfile -t mrdro .
ARG BASE=python:3.11-slim
FROM $BASE

ENV DO_NOT_TRACK=1 \
    PREFECT_SERVER_ANALYTICS_ENABLED=false \
    PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY=false \
    PYTHONSAFEPATH=1 \
    PYTHONUNBUFFERED=1

COPY . /opt/mrdro
RUN pip install --no-cache-dir -c /opt/mrdro/constraints.txt '/opt/mrdro[postgres,mysql,dask]' \
    && useradd --create-home mrdro

USER mrdro
WORKDIR /home/mrdro
EXPOSE 8000
CMD ["mrdro", "serve", "--host", "0.0.0.0"]
