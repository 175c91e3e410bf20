# From the top of the repository: docker build -f docker/Dockerfile -t kacanov-fluids .
# The base must have apt, Debian 13's package names, and a python3 of 3.12 or newer.
ARG BASE=debian:trixie-slim
FROM ${BASE}

# The compiler stays, for the forms that are not compiled in. Gmsh and VTK load the libraries.
RUN apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends \
        ca-certificates gcc libc6-dev python3-dev python3-venv \
        libgl1 libglu1-mesa libgomp1 libosmesa6 libxcursor1 libxft2 libxinerama1 libxrender1 \
    && rm -rf /var/lib/apt/lists/*

# The cache is outside every home, so that each user finds it.
# Within a Slurm job mpirun would call srun, which the image lacks, and hang.
ENV PATH=/opt/kacanov/venv/bin:$PATH \
    KACANOV_FLUIDS_CACHE=/opt/kacanov/cache \
    HYDRA_LAUNCHER=fork \
    LANG=C.UTF-8

COPY . /opt/kacanov/source
RUN python3 -m venv /opt/kacanov/venv \
    && pip install --no-cache-dir "/opt/kacanov/source[binary]" \
    && python /opt/kacanov/source/docker/compile_forms.py \
    && chmod -R a+rX /opt/kacanov/source /opt/kacanov/cache \
    && install -m 755 /opt/kacanov/source/docker/entrypoint.sh /opt/kacanov/entrypoint \
    && install -d -m 1777 /data

WORKDIR /data
ENTRYPOINT ["/opt/kacanov/entrypoint"]
