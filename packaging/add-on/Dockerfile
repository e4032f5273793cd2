# The Supervisor builds this on the user's box. The folder holds a ready binary for each architecture.
FROM debian:12-slim

COPY root/ /tmp/root/
RUN cp --recursive "/tmp/root/$(dpkg --print-architecture)/." / && rm --recursive /tmp/root

ENV STATE_DIRECTORY=/data/state
ENTRYPOINT ["meterbridge", "--config", "/config/meterbridge.yaml", "add-on", "--ingress", "0.0.0.0:8099"]
# The Supervisor has this address on every system.
CMD ["--supervisor", "172.30.32.2:80"]
