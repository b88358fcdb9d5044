FROM python:3.11-slim-bookworm

RUN useradd --uid 10001 --create-home --home-dir /opt/semivox semivox \
    && install --directory --owner semivox /data

# CI replays every step from here on, without a container: see .ci/replay_image.py.
USER 10001
WORKDIR /opt/semivox
ENV PATH=/opt/semivox/venv/bin:$PATH \
    NUMBA_CACHE_DIR=/opt/semivox/kernels \
    SEMIVOX_DATA_DIR=/data \
    SEMIVOX_HOST=0.0.0.0 \
    SEMIVOX_PORT=8000

COPY pyproject.toml README.md LICENSE NOTICES.md source/
COPY app source/app
COPY engine source/engine
COPY models source/models
RUN python3 -m venv venv && venv/bin/pip install --no-cache-dir "./source[cluster,home-assistant]"

# Using the kernels compiles them, so that a container need not.
COPY examples examples
RUN semivox recognize examples/story.wav --alternatives 1 \
    && semivox recognize examples/timer.wav --grammar examples/home.gram --alternatives 1 \
    && semivox align examples/story.wav examples/story.txt --format srt

VOLUME /data
EXPOSE 8000 10300
HEALTHCHECK --interval=15s --timeout=5s --start-period=3m \
    CMD ["python3", "-c", "import os, urllib.request as web; web.build_opener(web.ProxyHandler({})).open(f\"http://127.0.0.1:{os.environ['SEMIVOX_PORT']}/readyz\")"]
CMD ["semivox", "serve"]
