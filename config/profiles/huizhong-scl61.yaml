model: Huizhong SCL-61H or SCL-61D0
match: {manufacturer: HZC, has: volume, lacks: energy}
evidence: The maker's manual and the captured read-outs in it
protocol: mbus
values:
  volume_tariff1: {label: Reverse volume}
  volume_tariff1_storage1: {label: Reverse volume at month end}

# The high byte of error_flags holds the valve. The same model is sold without one.
valve: true
valve_state: {key: error_flags, mask: 0x0300, open: [0], closed: [1], absent: [2, 3]}

# The low byte is the diagnosis: a number in its low four bits, and four flags.
alarms:
  - {name: battery_low, key: error_flags, mask: 0x0F, codes: [1, 3, 4]}
  - {name: empty_pipe, key: error_flags, mask: 0x0F, codes: [2, 3]}
  - {name: battery_critical, key: error_flags, mask: 0x0F, codes: [4]}
  - {name: transducer_link_fault, key: error_flags, mask: 0x0F, codes: [5]}
  - {name: memory_fault, key: error_flags, mask: 0x0F, codes: [6]}
  - {name: unknown_diagnosis, key: error_flags, mask: 0x0F, codes: [7, 8, 9, 10, 11, 12, 13, 14, 15]}
  - {name: flow_temperature_sensor_fault, key: error_flags, mask: 0x10}
  - {name: flow_temperature_too_high, key: error_flags, mask: 0x20}
  - {name: return_temperature_sensor_fault, key: error_flags, mask: 0x40}
  - {name: return_temperature_too_high, key: error_flags, mask: 0x80}

example:
  frame: "682121680801722143658743230107010000000C13004200008C10131500000002FD1700017616"
  values:
    volume: 4.2
    volume_tariff1: 0.015
    valve: closed
