model: ABB A and B series
match: {manufacturer: ABB, version: 0x20, medium: electricity}
evidence: ABB's A43/A44 manual and a captured read-out. The partial counters, tariff, ratios and flags rest on one source
protocol: mbus

names:
  - {key: energy_subunit1*, as: energy_backward}
  - {key: energy_subunit2*, as: reactive_energy}
  - {key: energy_subunit3*, as: reactive_energy_backward}
  - {key: energy_subunit4*, as: apparent_energy}
  - {key: energy_subunit5*, as: apparent_energy_backward}
  - {key: energy_subunit6*, as: energy_net}
  - {key: energy_subunit7*, as: reactive_energy_net}
  - {key: energy_subunit8*, as: apparent_energy_net}
  - {key: power_subunit2*, as: reactive_power}
  - {key: power_subunit4*, as: apparent_power}
  # Each code ends in the record's status, which a correction keeps at 00.
  - {key: _xff8100, as: _l1}
  - {key: _xff8200, as: _l2}
  - {key: _xff8300, as: _l3}
  - {key: _xff8500, as: _l1_l2}
  - {key: _xff8600, as: _l2_l3}
  - {key: _xff8700, as: _l3_l1}
  - {key: _xfff200, as: _partial}
  - {key: manufacturer_specific_xd900*, as: frequency, scale: 0.01}
  - {key: manufacturer_specific_xe000*, as: power_factor, scale: 0.001}
  - {key: manufacturer_specific_xe0ff8100*, as: power_factor_l1, scale: 0.001}
  - {key: manufacturer_specific_xe0ff8200*, as: power_factor_l2, scale: 0.001}
  - {key: manufacturer_specific_xe0ff8300*, as: power_factor_l3, scale: 0.001}
  - {key: manufacturer_specific_xd200*, as: phase_angle, scale: 0.1}
  - {key: manufacturer_specific_xd2ff8100*, as: phase_angle_l1, scale: 0.1}
  - {key: manufacturer_specific_xd2ff8200*, as: phase_angle_l2, scale: 0.1}
  - {key: manufacturer_specific_xd2ff8300*, as: phase_angle_l3, scale: 0.1}
  - {key: manufacturer_specific_x9300, as: active_tariff}
  - {key: manufacturer_specific_xa000, as: transformer_ratio1}
  - {key: manufacturer_specific_xa100, as: transformer_ratio2}
  - {key: manufacturer_specific_xa200, as: transformer_ratio3}
  - {key: manufacturer_specific_xa300, as: transformer_ratio4}
  - {key: manufacturer_specific_xa600, as: error_flags}
  - {key: manufacturer_specific_xa700, as: warning_flags}
  - {key: manufacturer_specific_xa800, as: information_flags}
  - {key: manufacturer_specific_xa900, as: alarm_flags}

example:
  frame: "687C7C680801722143658742042002010000000E84005634120000008E5084000007000000008EC04084FF82005508000000008E804084FFF20090000000000087C0C0408400CAFEFFFFFFFFFFFF848040A9FF8300C063FFFF04FDC8FF8600A10F000004FDD9FF8115000000000AFFD900984902FFE0FF8100CF0301FF9300022316"
  values:
    energy: 1234.56
    energy_backward_tariff1: 7
    reactive_energy_backward_l2: 8.55
    reactive_energy_partial: 0.9
    reactive_energy_net: -3.1
    reactive_power_l3: -0.4
    voltage_l2_l3: 400.1
    current_l1: null
    frequency: 49.98
    power_factor_l1: 0.975
    active_tariff: 2
