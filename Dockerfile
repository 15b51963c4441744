FROM python:3.11-slim AS build
COPY pyproject.toml README.md /src/
COPY proto /src/proto
COPY server /src/server
COPY client /src/client
RUN python -m venv /opt/arraysmith \
    && /opt/arraysmith/bin/pip wheel --quiet --no-deps --wheel-dir /src/dist /src \
    && /opt/arraysmith/bin/pip install --quiet --no-cache-dir "$(ls /src/dist/*.whl)[dask,metrics]"

FROM python:3.11-slim
COPY --from=build /opt/arraysmith /opt/arraysmith
RUN install -d -m 700 -o 10001 -g 10001 /var/lib/arraysmith /var/cache/arraysmith
ENV PATH=/opt/arraysmith/bin:$PATH \
    ARRAYSMITH_LISTEN=0.0.0.0:50051 \
    ARRAYSMITH_HEALTH_LISTEN=127.0.0.1:50052 \
    ARRAYSMITH_STATE_DIR=/var/lib/arraysmith \
    ARRAYSMITH_CACHE_DIR=/var/cache/arraysmith
USER 10001:10001
# On another kind of processor the kernels compile again, once, at start-up.
RUN arraysmith serve --compile-only
VOLUME /var/lib/arraysmith
EXPOSE 50051
HEALTHCHECK --interval=30s --timeout=10s --start-period=5m \
    CMD arraysmith health --server "$ARRAYSMITH_HEALTH_LISTEN"
ENTRYPOINT ["arraysmith"]
CMD ["serve"]
