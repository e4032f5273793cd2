model: Kamstrup MULTICAL
match: {manufacturer: [KAM], medium: [heat, cooling, heat_cooling]}
effect: The info code is bits, and so has no sign
evidence: One public source

corrections:
  - {vif: [0x7F, 0x22], unsigned: true}

example:
  frame: "68191968080172214365872D2C35040100000002FF22048002FF1A0480A416"
  values:
    - manufacturer_specific_x22=32772
    - manufacturer_specific_x1a=-32764
