model: Schneider Electric iEM3000
match: {manufacturer: [SEC], medium: [electricity]}
effect: A float total under the code for Wh is read as kWh. Reactive and apparent values get their units
evidence: The iEM3000 manual for power; for energy, three meters whose floats repeat their integer totals

corrections:
  - {vif: [0x03], float: true, scale: 1000}
  - {subunit: [1], unit: kvarh}
  - {subunit: [1], unit: kvar}
  - {subunit: [2], unit: kVA}

example:
  frame: "6837376808017221436587A34C150201000000070344D6120000000000050300509A44854083FF0900809A4285402E000020408580402E0000D040C016"
  values:
    - energy=1234.5 kWh
    - energy_2=1234.5 kWh
    - energy_xff09_subunit1=77.25 kvarh
    - power_subunit1=2.5 kvar
    - power_subunit2=6.5 kVA
