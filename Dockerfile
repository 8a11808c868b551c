FROM python:3.11.13-slim-bookworm AS base
# numba keys its cache by the processor. With a fixed model, kernels compiled here load on any machine.
ARG CPU=generic
ENV PATH=/opt/venv/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    NUMBA_CPU_NAME=$CPU \
    NUMBA_CPU_FEATURES="" \
    NUMBA_CACHE_DIR=/tmp/kernels


FROM base AS build
WORKDIR /src
COPY requirements/service.txt requirements/
RUN python -m venv /opt/venv && pip install --no-cache-dir --no-deps --requirement requirements/service.txt
COPY pyproject.toml README.md LICENSE ./
COPY service service
RUN pip install --no-cache-dir --no-deps .
COPY deploy/docker/compile_kernels.py ./
RUN NUMBA_CACHE_DIR=/opt/kernels python compile_kernels.py && chmod -R a+rX /opt/kernels


# Compose's demo feeder. It has a stage of its own since its data package is large, and under the GPL.
FROM build AS feeder
COPY requirements/demo.txt requirements/
RUN pip install --no-cache-dir --no-deps --requirement requirements/demo.txt
COPY deploy/docker/feeder.py ./
USER 10001:10001
ENTRYPOINT ["python", "feeder.py"]


FROM base AS worker
RUN useradd --uid 10001 --no-create-home --shell /usr/sbin/nologin streamsift
COPY --from=build /opt /opt
COPY deploy/docker/entrypoint.sh deploy/docker/healthcheck.py /opt/
ENV STREAMSIFT_HTTP__HOST=0.0.0.0 \
    STREAMSIFT_HTTP__PORT=9464
USER 10001:10001
EXPOSE 9464
HEALTHCHECK --interval=10s --timeout=8s --start-period=60s CMD ["python", "/opt/healthcheck.py"]
ENTRYPOINT ["sh", "/opt/entrypoint.sh"]
CMD ["serve"]
