services:
  meterbridge:
    image: meterbridge:@VERSION@
    restart: unless-stopped
    devices:
      # The converter. Its name under /dev/serial/by-id on the left survives replugging.
      - /dev/ttyUSB0:/dev/ttyUSB0
    group_add:
      # The group that owns the converter: `stat -c %g /dev/ttyUSB0`
      - "20"
    environment:
      TZ: Europe/Berlin
      # These two are written to the configuration at the first start. Leave one out for no such output.
      MQTT_URL: mqtt://broker.example:1883
      MODBUS_LISTEN: 0.0.0.0:5020
    ports:
      - 8188:8188
      - 502:5020
    volumes:
      - configuration:/etc/meterbridge
      - state:/var/lib/meterbridge
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]

volumes:
  configuration:
  state:
