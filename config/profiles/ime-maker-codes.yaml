model: IME meters that send only the maker's codes
match: {manufacturer: IME, version: 0x66, medium: electricity}
evidence: One source
protocol: mbus

# The maker's code for the quantity comes first, and then a standard VIF that gives the power of ten.
names:
  - {key: manufacturer_specific_x808N3b*, as: energy, scale: 1e-6}
  - {key: manufacturer_specific_x808N3c*, as: energy_backward, scale: 1e-6}
  - {key: manufacturer_specific_x818N3b*, as: reactive_energy, scale: 1e-6}
  - {key: manufacturer_specific_x818N3c*, as: reactive_energy_backward, scale: 1e-6}
  - {key: manufacturer_specific_x842N*, as: power, scale: 1e-14}
  - {key: manufacturer_specific_x852N*, as: reactive_power, scale: 1e-14}
  - {key: manufacturer_specific_x862N*, as: apparent_power, scale: 1e-14}
  - {key: manufacturer_specific_x874N*, as: voltage, scale: 1e-9}
  - {key: manufacturer_specific_x884N_tariff8, as: voltage_l1_l2, scale: 1e-9}
  - {key: manufacturer_specific_x884N_tariff9, as: voltage_l2_l3, scale: 1e-9}
  - {key: manufacturer_specific_x884N_tariff10, as: voltage_l3_l1, scale: 1e-9}
  - {key: manufacturer_specific_x895N*, as: current, scale: 1e-12}
  - {key: manufacturer_specific_x8a4N*, as: frequency, scale: 1e-9}
  - {key: _tariff5}
  - {key: _tariff6, as: _partial}
  - {key: _tariff7}
  - {key: _tariff8, as: _l1}
  - {key: _tariff9, as: _l2}
  - {key: _tariff10, as: _l3}

example:
  frame: "685D5D6808017221436587A525660201000000849010FF80853B3930000084A010FF81843CFA0000008420FF80843B4B00000084B010FF842C41010000849020FF87480809000084A020FF8848A40F0000848020FF8959DC05000002FF8A48F5012216"
  values:
    energy: 1234.5
    reactive_energy_backward_partial: 2.5
    energy_tariff2: 0.75
    power: 3.21
    voltage_l2: 231.2
    voltage_l3_l1: 400.4
    current_l1: 1.5
    frequency: 50.1
