# From the top of a clone: docker build -f docker/Dockerfile -t tcfem .
FROM python:3.12-slim-bookworm
RUN apt-get update && apt-get install -y --no-install-recommends make
COPY . /opt/tcfem
RUN make -C /opt/tcfem setup
ENV PATH=/opt/tcfem/.venv/bin:$PATH
WORKDIR /data
CMD ["tcfem", "--help"]
