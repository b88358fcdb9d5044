# The Supervisor builds this in the folder that `pack` makes. It runs as root, who owns an add-on's /data.
FROM python:3.11-slim-bookworm

WORKDIR /opt/semivox
ENV NUMBA_CACHE_DIR=/opt/semivox/kernels

COPY semivox-*.whl run.py timer.wav ./
# Using the kernels compiles them, so that a start need not.
RUN for wheel in semivox-*.whl; do pip install --no-cache-dir "./${wheel}[home-assistant]"; done \
    && semivox recognize timer.wav

CMD ["python3", "run.py"]
