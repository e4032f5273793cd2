model: EMU Professional
match: {manufacturer: EMU, medium: electricity}
evidence: One source
protocol: mbus

names:
  - {key: _xff01, as: _l1}
  - {key: _xff02, as: _l2}
  - {key: _xff03, as: _l3}

# The meter sends no sum of its tariffs.
values:
  energy: {sum: [energy_tariff*]}

example:
  frame: "682C2C6808017221436587B515100201000000841003A00F0000842003FA00000012FDC8FF02650903FDD9FF01200300D116"
  values:
    energy: 4.25
    voltage_l2_max: 240.5
    current_l1: 0.8
