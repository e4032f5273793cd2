model: SANEXT Mono
match: {address_prefix: "0074", has: [energy, energy_storage1]}
evidence: Public code and its sample frames
protocol: cjt188
type: heat

# The first field is cooling, and the flow has two decimals.
names:
  - {key: energy_storage1, as: cooling_energy}
values:
  volume_flow: {scale: 100}

alarms:
  - {name: battery_low, mask: 0x0100}
  - {name: flow_fault, mask: 0x0800}
  - {name: memory_fault, mask: 0x2000}
  - {name: temperature_too_low, mask: 0x4000}
  - {name: temperature_too_high, mask: 0x8000}

example:
  frame: "682078563412007400812E1F90000005000005503412000550020000174200000035009800002C0065000045000012000730081501262000000E16"
  values:
    cooling_energy: 5
    energy: 1234.5
    volume_flow: 0.42
