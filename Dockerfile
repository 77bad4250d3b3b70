# Any Debian with python3 (3.11 or later), its venv module and ca-certificates will do as the base.
ARG BASE=python:3.11.13-slim-bookworm

FROM ${BASE} AS build
ENV UV_PROJECT_ENVIRONMENT=/opt/coerr \
    UV_PYTHON_DOWNLOADS=never \
    UV_COMPILE_BYTECODE=1 \
    UV_NO_CACHE=1
RUN python3 -m venv /opt/uv && /opt/uv/bin/pip install --no-cache-dir uv==0.13.15
WORKDIR /src
# The dependencies come first, so that a change to the source does not install them again.
COPY pyproject.toml uv.lock ./
RUN /opt/uv/bin/uv sync --locked --no-default-groups --all-extras --no-install-project
COPY README.md ./
COPY migrations migrations
COPY app app
RUN /opt/uv/bin/uv sync --locked --no-default-groups --all-extras --no-editable

FROM ${BASE}
LABEL org.opencontainers.image.title="coerr" \
      org.opencontainers.image.description="Decides how many VMs to rent at each edge site within a budget"
RUN useradd --uid 10001 --user-group --no-create-home --no-log-init --home-dir /tmp coerr \
    && install --directory --owner coerr --group coerr /data
COPY --from=build /opt/coerr /opt/coerr
# psycopg's wheel has its own OpenSSL. Without SSL_CERT_FILE, that finds no roots for sslrootcert=system.
ENV PATH=/opt/coerr/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    SSL_CERT_FILE=/etc/ssl/certs/ca-certificates.crt \
    COERR_HOST=0.0.0.0 \
    COERR_PORT=8000
# A number, so that Kubernetes can tell that it is not root.
USER 10001:10001
# With no COERR_DATABASE_URL, the SQLite file goes here.
WORKDIR /data
VOLUME /data
EXPOSE 8000
# http.client, unlike urllib, never goes through a proxy that the environment names.
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s CMD ["python", "-c", "import http.client, os, sys; \
c = http.client.HTTPConnection('127.0.0.1', int(os.environ['COERR_PORT']), timeout=4); \
c.request('GET', '/healthz'); sys.exit(c.getresponse().status != 200)"]
ENTRYPOINT ["coerr"]
CMD ["serve"]
