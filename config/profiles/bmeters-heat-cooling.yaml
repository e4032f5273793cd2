model: B Meters models for heat and cooling
match: {manufacturer: BMT, medium: heat_cooling}
evidence: Several independent sources
protocol: mbus

names:
  - {key: energy_tariff1*, as: cooling_energy}

example:
  frame: "6823236808017221436587B409010D0100000004068813000084100628000000C410061E000000F616"
  values:
    energy: 5000
    cooling_energy: 40
    cooling_energy_storage1: 30
