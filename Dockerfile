FROM python:3.12-slim AS build
COPY . /source
# This image has no compiler, so a release with wheels is taken over a newer one without.
RUN python -m venv /opt/voxfit \
    && /opt/voxfit/bin/pip install --no-cache-dir --prefer-binary "/source[cluster]"

FROM python:3.12-slim
RUN useradd --create-home --uid 10001 voxfit
COPY --from=build /opt/voxfit /opt/voxfit
ENV PATH=/opt/voxfit/bin:$PATH \
    VOXFIT_CACHE_DIR=/home/voxfit/cache/models \
    NUMBA_CACHE_DIR=/home/voxfit/cache/kernels \
    VOXFIT_DATA_DIR=/home/voxfit/data \
    VOXFIT_LOG_FORMAT=json \
    VOXFIT_HOST=0.0.0.0 \
    VOXFIT_PORT=8000
USER 10001
WORKDIR /home/voxfit
# Convert the model and compile the kernels now. On another kind of processor, they compile again.
RUN voxfit model prepare && mkdir -p data
VOLUME /home/voxfit/data
EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=5s --start-period=120s CMD ["python", "-c", \
    "import os, urllib.request as r; r.urlopen(f'http://127.0.0.1:{os.environ[\"VOXFIT_PORT\"]}/readyz')"]
# A container listens beyond its own loopback, so it starts only if it is given VOXFIT_API_KEYS,
# VOXFIT_API_KEYS_FILE or VOXFIT_OPEN_ACCESS=true.
ENTRYPOINT ["voxfit"]
CMD ["serve"]
