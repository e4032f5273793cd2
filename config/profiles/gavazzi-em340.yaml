model: Carlo Gavazzi EM340
match: {manufacturer: GAV, version: 0xC7, medium: electricity}
evidence: The arithmetic of a captured read-out. The further counters and the voltages between phases rest on one source
protocol: mbus

names:
  - {key: dimensionless*, as: power_factor}
  - {key: _subunit1, as: _l1}
  - {key: _subunit2, as: _l2}
  - {key: _subunit3, as: _l3}
  - {key: voltage_subunit4, as: voltage_line_to_line}
  - {key: voltage_subunit5, as: voltage_l1_l2}
  - {key: voltage_subunit6, as: voltage_l2_l3}
  - {key: voltage_subunit7, as: voltage_l3_l1}
  - {key: energy_subunit4, as: energy_partial}
  - {key: energy_subunit5, as: energy_backward}
  - {key: energy_subunit6, as: energy_tariff1}
  - {key: energy_subunit7, as: energy_tariff2}
  - {key: reactive_energy_subunit4, as: reactive_energy_partial}
  - {key: reactive_energy_subunit5, as: reactive_energy_backward}

example:
  frame: "6842426808017221436587361CC702010000000405E110000084C080400537000000848080400515000000848040FD48FD0800008480C040FD489F0F000082C040FDBA737CFCA816"
  values:
    energy: 432.1
    energy_backward: 5.5
    energy_partial: 2.1
    voltage_l2: 230.1
    voltage_l2_l3: 399.9
    power_factor_l3: -0.9
