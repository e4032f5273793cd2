model: Diehl Sharky for heat and cooling
match: {manufacturer: [HYD, DME], medium: heat_cooling}
evidence: Several independent sources
protocol: mbus

names:
  - {key: energy_tariff1*, as: cooling_energy}

example:
  frame: "68232368080172214365872423010D0100000004068813000084100628000000C410061E0000008016"
  values:
    energy: 5000
    cooling_energy: 40
    cooling_energy_storage1: 30
