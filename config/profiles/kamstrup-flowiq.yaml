model: Kamstrup flowIQ 2101 or 3100
match: {manufacturer: KAM, version: [0x1D, 0x1F], medium: [cold_water, warm_water]}
evidence: Kamstrup's description of its wired M-Bus water meters, with no captured read-out
protocol: mbus

names:
  - {key: _xff0f, as: _average}

example:
  frame: "681F1F68080172214365872D2C1F16010000000413D430000001DBFF0F0B01E7FF0F137316"
  values:
    volume: 12.5
    flow_temperature_average: 11
    external_temperature_average: 19
