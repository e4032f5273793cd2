model: Schneider Electric iEM3000
match: {manufacturer: SEC, medium: electricity}
evidence: The iEM3000 manual, and captured read-outs for reactive energy
protocol: mbus

names:
  - {key: energy_subunit1*, as: reactive_energy}
  - {key: power_subunit1*, as: reactive_power}
  - {key: power_subunit2*, as: apparent_power}
  - {key: current_xff00*, as: current_average}
  - {key: voltage_xff04*, as: voltage_average}
  - {key: voltage_xff08*, as: voltage_line_to_line}
  - {key: _xff01, as: _l1}
  - {key: _xff02, as: _l2}
  - {key: _xff03, as: _l3}
  - {key: _xff05, as: _l1_l2}
  - {key: _xff06, as: _l2_l3}
  - {key: _xff07, as: _l3_l1}
  - {key: _xff09, as: _backward}
  - {key: _xff0d, as: _partial}
  - {key: date_time_xff0c, as: partial_reset_time}
  - {key: manufacturer_specific_x0a, as: power_factor, quadrants: true}
  - {key: manufacturer_specific_x0b, as: frequency}
  - {key: manufacturer_specific_x10, as: active_tariff}
  - {key: manufacturer_specific_x20, as: operating_time, unit: s}

example:
  frame: "6863636808017221436587A34C1502010000000703A025260000000000874083FF09A00F0000000000000783FF0DDC0500000000000005FDC9FF0700C0C74305FDDCFF00000044418580402E0000084105FF0A0000903F05FF0B0000484206FF20282300000000DE16"
  values:
    energy: 2500
    reactive_energy_backward: 4
    energy_partial: 1.5
    voltage_l3_l1: 399.5
    current_average: 12.25
    apparent_power: 8.5
    power_factor: 0.875
    frequency: 50
    operating_time: 2.5
