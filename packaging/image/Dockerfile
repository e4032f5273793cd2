# packaging/containers builds this, on the files of a package.
ARG BASE=debian:12-slim
FROM $BASE

ARG VERSION
LABEL org.opencontainers.image.title="meterbridge" \
      org.opencontainers.image.description="Gateway from M-Bus and CJ/T 188 meters to MQTT and Modbus-TCP" \
      org.opencontainers.image.licenses="MIT OR Apache-2.0" \
      org.opencontainers.image.version="$VERSION"

COPY root/ /
COPY --chown=10188:10188 empty/ /etc/meterbridge/
COPY --chown=10188:10188 empty/ /var/lib/meterbridge/
VOLUME ["/etc/meterbridge", "/var/lib/meterbridge"]
USER 10188:10188

EXPOSE 8188 5020
HEALTHCHECK --interval=30s --timeout=10s --start-period=1m CMD ["health"]
ENTRYPOINT ["start"]
CMD ["run"]
