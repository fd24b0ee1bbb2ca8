# One image for the coordinator, the nodes and the command line.
ARG BASE_IMAGE=python:3.11-slim

FROM ${BASE_IMAGE} AS source
WORKDIR /source
RUN python -m venv /opt/build && /opt/build/bin/pip install --no-cache-dir hatchling
COPY . .
# Optional extras of pyproject.toml to include, with spaces between them, such as "cvxpy".
ARG EXTRAS=
RUN /opt/build/bin/hatchling build --target wheel \
 && python deploy/image.py requirements ${EXTRAS} > requirements.txt

FROM ${BASE_IMAGE}
ENV PATH=/opt/venv/bin:$PATH PIP_DISABLE_PIP_VERSION_CHECK=1 PIP_NO_CACHE_DIR=1
RUN useradd --uid 10001 --user-group --create-home mirrormesh && install -d -o mirrormesh -g mirrormesh /state

# This layer is rebuilt only when a dependency changes.
COPY --from=source /source/requirements.txt /source/constraints.txt /source/deploy/image.py /opt/
RUN python -m venv /opt/venv \
 && pip install --no-compile -r /opt/requirements.txt -c /opt/constraints.txt \
 && python /opt/image.py trim

COPY --from=source /source/dist /opt/dist
RUN PYTHONDONTWRITEBYTECODE=1 pip install --no-deps /opt/dist/*.whl

USER 10001:10001
WORKDIR /home/mirrormesh
ENV MIRRORMESH_HOST=0.0.0.0 MIRRORMESH_PORT=8000 MIRRORMESH_STATE_DIR=/state PYTHONUNBUFFERED=1
# The home folder is read-only under Compose and Kubernetes.
ENV MPLCONFIGDIR=/tmp/matplotlib
EXPOSE 8000
CMD ["python", "-m", "coordinator"]
