model: Itron CF meters for heat and cooling
match: {manufacturer: ACW, medium: heat_cooling}
evidence: Several independent sources
protocol: mbus

names:
  - {key: energy_forward*, as: energy}
  - {key: energy_backward*, as: cooling_energy}

example:
  frame: "682323680801722143658777040A0D0100000004068813000004863C2800000044863C1E0000001516"
  values:
    energy: 5000
    cooling_energy: 40
    cooling_energy_storage1: 30
