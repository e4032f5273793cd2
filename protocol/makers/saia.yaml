model: Saia-Burgess, Eltako and Finder electricity meters
match: {manufacturer: [SBC, ELT, FIN], medium: [electricity]}
effect: Reactive power gets its unit
evidence: The makers' manuals

corrections:
  - {subunit: [1], unit: kvar}

example:
  frame: "681C1C68080172214365872E1923020100000002ACFF0196008240ACFF01ECFFD516"
  values:
    - power_xff01=1.5 kW
    - power_xff01_subunit1=-0.2 kvar
