model: Carlo Gavazzi EM111
match: {manufacturer: GAV, version: 0xC4, medium: electricity}
evidence: The arithmetic of a captured read-out
protocol: mbus

names:
  - {key: dimensionless, as: power_factor}

example:
  frame: "681B1B6808017221436587361CC4020100000004055700000002FDBA738002F216"
  values:
    energy: 8.7
    power_factor: 0.64
