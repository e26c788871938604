# NOT RUN: this image has not been built. Try it on your own infrastructure before you rely on it.
# One image for the head and the workers. From the repository's root:
#   docker build -f cluster/Dockerfile -t downturn:0.1.0 .
FROM python:3.11-slim

# KubeRay's health probes call wget.
RUN apt-get update && apt-get install -y --no-install-recommends wget && rm -rf /var/lib/apt/lists/*

COPY pyproject.toml constraints.txt README.md LICENSE /source/
COPY core /source/core
COPY plugins /source/plugins
COPY registry /source/registry
COPY cluster /source/cluster
# Add your own plugins to this line: every node needs the same ones.
RUN pip install --no-cache-dir --constraint /source/constraints.txt /source

RUN useradd --create-home --uid 1000 downturn
USER 1000
WORKDIR /home/downturn

# Without the file, a head asks the cloud providers' metadata addresses where it runs. With usage statistics off it
# still sends one report that says so, which here stays on loopback.
RUN echo '{}' > ray_bootstrap_config.yaml
ENV RAY_USAGE_STATS_ENABLED=0 \
    RAY_USAGE_STATS_REPORT_URL=http://127.0.0.1:8265/ \
    MLFLOW_DISABLE_TELEMETRY=true \
    OMP_NUM_THREADS=1 \
    OPENBLAS_NUM_THREADS=1

CMD ["downturn", "--help"]
