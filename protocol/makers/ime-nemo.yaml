model: IME Nemo
match: {manufacturer: [IME], version: [0x1D], medium: [electricity]}
effect: Reactive energy and power get their units
evidence: The arithmetic of a captured read-out

corrections:
  - {subunit: [2], unit: kvarh}
  - {subunit: [2], unit: kvar}

example:
  frame: "682A2A6808017221436587A5251D02010000008E50040000500000008E9040040000070000008590402B00409C44F016"
  values:
    - energy_tariff1_subunit1=5000 kWh
    - energy_tariff1_subunit2=700 kvarh
    - power_tariff1_subunit2=1.25 kvar
