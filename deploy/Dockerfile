# One image for the head, the workers and plain runs. From the top of the repository:
#
#   docker build -f deploy/Dockerfile -t coneeps .
#
# Put your simulator and its packages in an image that starts `FROM coneeps`.
FROM python:3.11-slim-bookworm

# KubeRay's health probes call wget.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends wget \
    && rm -rf /var/lib/apt/lists/*

# ray[default] adds the job server, to which KubeRay submits. Its version is rayjob.yaml's.
COPY pyproject.toml README.md /source/
COPY coneeps_dist /source/coneeps_dist
# hadolint ignore=DL3013
RUN pip install --no-cache-dir /source "ray[default]==2.61.0"

RUN useradd --create-home --uid 1000 coneeps && install -d -o coneeps /runs
USER 1000
WORKDIR /home/coneeps

# Without these, Ray reports its use and asks cloud metadata addresses where it runs.
ENV HOME=/home/coneeps RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=""
RUN echo '{}' >ray_bootstrap_config.yaml

# coneeps ends an evaluator's programs itself, and gives them time to clean up.
ENV RAY_kill_child_processes_on_worker_exit=0

COPY --chown=1000:1000 examples examples
CMD ["coneeps", "--help"]
