model: Saia-Burgess ALE3 or ALD1, Eltako or Finder
match: {manufacturer: [SBC, ELT, FIN], medium: electricity}
evidence: The makers' manuals and captured read-outs
protocol: mbus

names:
  - {key: power_subunit1*, as: reactive_power}
  # Storage 2 is no history here, but a counter that a key on the meter resets.
  - {key: energy_storage2*, as: energy_partial}
  - {key: _xff00}
  - {key: _xff01, as: _l1}
  - {key: _xff02, as: _l2}
  - {key: _xff03, as: _l3}
  - {key: manufacturer_specific_x13, as: active_tariff_code}
  - {key: manufacturer_specific_x68, as: transformer_ratio}

# The meter sends no sum of its tariffs, and a one-phase meter sends its power as that of L1.
values:
  energy: {sum: [energy_tariff*]}
  power: {sum: [power_l*]}
  reactive_power: {sum: [reactive_power_l*]}

example:
  frame: "6845456808017221436587434C1602010000008C1004250015008C1104251000008C20045000030002FDC9FF01E50002FDDBFF01360002ACFF0178008240ACFF01F1FF02ACFF0079008D16"
  values:
    energy: 1800.75
    energy_tariff2: 300.5
    energy_partial_tariff1: 10.25
    voltage_l1: 229
    current_l1: 5.4
    power: 1.21
    reactive_power: -0.15
