FROM python:3.11-slim-bookworm AS base
ENV PATH=/opt/venv/bin:$PATH \
    NUMBA_CPU_NAME=generic \
    NUMBA_CACHE_DIR=/var/cache/forest-garrote/numba \
    MPLCONFIGDIR=/var/cache/forest-garrote/matplotlib
COPY docker-entrypoint.sh /usr/local/bin/

FROM base AS build
WORKDIR /src
COPY requirements/runtime.txt requirements/
RUN python -m venv /opt/venv \
    && pip install --no-cache-dir --requirement requirements/runtime.txt
COPY pyproject.toml README.md ./
COPY core core
COPY service service
RUN pip install --no-cache-dir --no-deps . \
    && python -m forest_garrote.warmup \
    && docker-entrypoint.sh python -m forest_garrote.warmup \
    && python -c "import matplotlib.font_manager" \
    && chmod -R g=u /var/cache/forest-garrote

FROM base
# Group 0 may write too, for platforms that run an image under a user id of their own.
RUN useradd --no-log-init --uid 10001 --gid 0 garrote \
    && install -d -o 10001 -g 0 -m 770 /data
COPY --from=build /opt/venv /opt/venv
# Numba reads only a cache that it could also write.
COPY --from=build --chown=10001:0 /var/cache/forest-garrote /var/cache/forest-garrote
ENV FOREST_GARROTE_HOST=0.0.0.0 \
    FOREST_GARROTE_PORT=8000 \
    FOREST_GARROTE_DATA_DIR=/data
USER 10001:0
WORKDIR /data
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s \
    CMD ["python", "-Ic", "import http.client as h, os; c = h.HTTPConnection('127.0.0.1', os.environ['FOREST_GARROTE_PORT']); c.request('GET', '/health/ready'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["docker-entrypoint.sh", "forest-garrote"]
CMD ["serve"]
