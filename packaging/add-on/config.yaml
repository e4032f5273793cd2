name: meterbridge
version: "@VERSION@"
slug: meterbridge
description: Reads wired M-Bus and CJ/T 188 water, heat, gas and electricity meters
arch: [@ARCHITECTURES@]
uart: true
services: ["mqtt:want"]
map:
  - type: addon_config
    read_only: false
ingress: true
ingress_port: 8099
panel_icon: mdi:counter
panel_title: Meters
watchdog: "http://[HOST]:[PORT:8099]/healthz"
ports:
  502/tcp: null
ports_description:
  502/tcp: Modbus-TCP, which has no password
# A copy of a running SQLite store may be torn.
backup: cold
