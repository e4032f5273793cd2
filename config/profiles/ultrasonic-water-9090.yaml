model: Ultrasonic water meters that answer 9090
match: {has: [volume_backward, pressure_code]}
evidence: One source, which does not give the pressure's unit
protocol: cjt188
type: heat
read: ["9090"]
unit_position: before
byte_order: low_first

layouts:
  "9090":
    - {key: volume, format: with_unit}
    # The total at the end of the day before.
    - {key: volume_storage1, format: with_unit}
    - {key: volume_backward, format: with_unit}
    - {key: volume_flow, format: with_unit, decimals: 4}
    - {key: flow_temperature, bytes: 3, decimals: 2}
    - {key: pressure_code, bytes: 2}
    - {key: date_time, format: clock}
    - {key: status_word, format: status}

example:
  frame: "68207856341200740081259090002B563412002B003012002B2500000035005001005012000003073008150126200000E016"
  values:
    volume: 123.456
    volume_storage1: 123
    volume_backward: 0.025
    volume_flow: 1.5
    flow_temperature: 12.5
    date_time: 2026-01-15T08:30:07
