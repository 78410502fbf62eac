# A Prefect worker with sdglm installed. From the top of the checkout:
#   docker build -f deployments/Dockerfile -t sdglm-worker .
# docs/operations/deployment.md says how to run it.
FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml requirements.txt README.md LICENSE ./
COPY sdglm sdglm
COPY tasks tasks
COPY flows flows
COPY deployments deployments
COPY data data
RUN python -m venv /opt/sdglm \
    && /opt/sdglm/bin/pip install --no-cache-dir -c requirements.txt ".[dask,postgres,s3]"

FROM python:3.11-slim
COPY --from=build /opt/sdglm /opt/sdglm
RUN useradd --create-home --uid 1000 sdglm
USER sdglm
WORKDIR /home/sdglm
ENV PATH=/opt/sdglm/bin:$PATH \
    DO_NOT_TRACK=true \
    PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY=false
# Compile the kernels now, and not in each new container.
RUN python -c "import sdglm; sdglm.fit"
CMD ["prefect", "worker", "start", "--pool", "sdglm", "--type", "process", "--install-policy", "never"]
