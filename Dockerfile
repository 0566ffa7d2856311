FROM python:3.11-slim

RUN useradd --uid 10001 --user-group --groups dialout --no-create-home --shell /usr/sbin/nologin paperclock \
    && install -d -o paperclock -g paperclock -m 700 /data /var/cache/paperclock

COPY pyproject.toml README.md /src/
COPY migrations /src/migrations
COPY service /src/service
RUN pip install --no-cache-dir "/src[devices,postgres]" && rm -r /src

ENV PAPERCLOCK_HOST=0.0.0.0 \
    PAPERCLOCK_PORT=8000 \
    PAPERCLOCK_DATABASE=/data/paperclock.db \
    PAPERCLOCK_CACHE_DIR=/var/cache/paperclock

# With a group named here, Docker would leave out dialout, which opens serial ports.
USER 10001
WORKDIR /data
# The cache is for this processor. On another the filter is compiled again, so its folder stays writable.
RUN python -c "from paperclock.analysis.fit.likelihood import warm_up; warm_up(); from paperclock.ensemble.tie.following import warm_up; warm_up()"

VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=30s --timeout=10s --start-period=2m \
    CMD ["python", "-c", "import http.client, os, sys; c = http.client.HTTPConnection('127.0.0.1', int(os.environ['PAPERCLOCK_PORT'])); c.request('GET', '/readyz'); sys.exit(c.getresponse().status != 200)"]
ENTRYPOINT ["paperclock"]
CMD ["serve"]
