model: Kamstrup electricity meters
match: {manufacturer: KAM, medium: electricity}
evidence: The standard, and a captured read-out
protocol: mbus

# Forward is import.
names:
  - {key: _forward}

example:
  frame: "68242468080172214365872D2C18020100000004843BCD81010004843C7800000004AB3BFC0800007B16"
  values:
    energy: 987.65
    energy_backward: 1.2
    power: 2.3
