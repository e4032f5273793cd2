model: Axioma meters for heat and cooling
match: {manufacturer: AXI, medium: heat_cooling}
evidence: Several independent sources
protocol: mbus

names:
  - {key: energy_forward*, as: energy}
  - {key: energy_backward*, as: cooling_energy}

example:
  frame: "68242468080172214365870907070D0100000004863B8813000004863C2800000044863C1E0000006216"
  values:
    energy: 5000
    cooling_energy: 40
    cooling_energy_storage1: 30
