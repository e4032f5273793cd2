model: IME Nemo
match: {manufacturer: IME, version: 0x1D, medium: electricity}
evidence: The arithmetic of a captured read-out
protocol: mbus

names:
  - {key: energy_subunit2*, as: reactive_energy}
  - {key: power_subunit2*, as: reactive_power}
  - {key: _subunit1}
  - {key: _tariff1}
  - {key: energy_tariff2*, as: energy_partial}
  - {key: reactive_energy_tariff2*, as: reactive_energy_partial}
  # The last telegram has bare numbers too, which are no power factor.
  - {key: dimensionless, as: power_factor, beside: energy_tariff1_subunit1}
  - {key: dimensionless_xff01, as: power_factor_l1}
  - {key: dimensionless_xff02, as: power_factor_l2}
  - {key: dimensionless_xff03, as: power_factor_l3}
  - {key: current_xff04, as: current_neutral}
  - {key: _xff01, as: _l1}
  - {key: _xff02, as: _l2}
  - {key: _xff03, as: _l3}
  - {key: _xff04, as: _l1_l2}
  - {key: _xff05, as: _l2_l3}
  - {key: _xff06, as: _l3_l1}
  - {key: manufacturer_specific_x5a, as: frequency, scale: 0.1}

example:
  frame: "6853536808017221436587A5251D02010000008E50040000500000008EA0400400120000000085502B00A08C45858040ABFF0200007A4305FD3A0000003F05FDC8FF0400A07A4505FDD9FF040080BB4405FF5A0080F943A816"
  values:
    energy: 5000
    reactive_energy_partial: 12
    power: 4.5
    reactive_power_l2: 0.25
    power_factor: 0.5
    voltage_l1_l2: 401
    current_neutral: 1.5
    frequency: 49.9
