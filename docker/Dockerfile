# From the top of a clone: docker build -f docker/Dockerfile -t tcfem .
ARG DOLFINX=v0.11.0
FROM dolfinx/dolfinx:${DOLFINX}
COPY . /opt/tcfem
RUN sh /opt/tcfem/docker/install.sh
# A user of the host may have no home in here.
ENV TCFEM_CACHE=/tmp/tcfem NUMBA_CACHE_DIR=/tmp/tcfem/numba MPLCONFIGDIR=/tmp/tcfem/matplotlib
WORKDIR /data
CMD ["tcfem", "--help"]
