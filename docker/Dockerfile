# From the top of the repository: docker build -f docker/Dockerfile -t kacanov-fluids .
# CONDA_BASE must have conda on its PATH. BASE needs only glibc and a shell.
ARG CONDA_BASE=condaforge/miniforge3
ARG BASE=debian:trixie-slim

FROM ${CONDA_BASE} AS stack
WORKDIR /recipe
COPY environment.yml scripts/venv_from_conda.sh ./
# Conda would choose builds for this processor, and the image is to run on others too.
RUN CONDA_OVERRIDE_ARCHSPEC="$(uname -m)" sh venv_from_conda.sh conda mpich /opt/kacanov/venv \
    && conda clean --all --force-pkgs-dirs --yes --quiet

FROM ${BASE}
# The environment's compiler stays, for the forms that are not compiled in.
COPY --from=stack /opt/kacanov/venv /opt/kacanov/venv

# The cache is outside every home, so that each user finds it.
# Within a Slurm job mpirun would call srun, which the image lacks, and hang.
# Unprivileged Apptainer denies cross-memory attach, on which MPICH would crash.
ENV PATH=/opt/kacanov/venv/bin:$PATH \
    KACANOV_FLUIDS_CACHE=/opt/kacanov/cache \
    HYDRA_LAUNCHER=fork \
    MPIR_CVAR_CH4_CMA_ENABLE=0 \
    LANG=C.UTF-8

COPY . /opt/kacanov/source
RUN pip install --no-cache-dir --root-user-action ignore /opt/kacanov/source \
    && python /opt/kacanov/source/docker/compile_forms.py \
    && chmod -R a+rX /opt/kacanov/source /opt/kacanov/cache \
    && install -m 755 /opt/kacanov/source/docker/entrypoint.sh /opt/kacanov/entrypoint \
    && install -d -m 1777 /data

WORKDIR /data
ENTRYPOINT ["/opt/kacanov/entrypoint"]
