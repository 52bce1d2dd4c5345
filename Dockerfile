FROM python:3.11-slim-bookworm AS build
COPY pyproject.toml README.md /src/
COPY dyntm /src/dyntm
RUN python -m venv /opt/dyntm \
    && /opt/dyntm/bin/pip install --no-cache-dir --disable-pip-version-check '/src[mqtt,nats]'

FROM python:3.11-slim-bookworm
COPY --from=build /opt/dyntm /opt/dyntm
# numba keys its cache on the processor's model and features. Compiled for the generic one, the
# kernels load on any machine of this architecture. It reads only a cache that it may also write.
ENV PATH=/opt/dyntm/bin:$PATH \
    NUMBA_CPU_NAME=generic \
    NUMBA_CACHE_DIR=/var/cache/dyntm \
    DYNTM_STATE_DIR=/var/lib/dyntm \
    DYNTM_LISTEN=0.0.0.0:7411 \
    DYNTM_HTTP=0.0.0.0:7412
RUN useradd --uid 10001 --no-create-home --home-dir /var/lib/dyntm dyntm \
    && install -d -o dyntm -g dyntm /var/lib/dyntm /var/cache/dyntm
USER 10001:10001
WORKDIR /var/lib/dyntm
RUN python -c 'from dyntm.ops.warmup import compile_kernels; compile_kernels()'
EXPOSE 7411 7412
HEALTHCHECK --interval=15s --timeout=5s --start-period=5m \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 7412); c.request('GET', '/readyz'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["dyntm"]
CMD ["demo"]
