model: Kamstrup MULTICAL
match: {manufacturer: KAM, medium: [heat, cooling]}
evidence: Several independent sources. The info code rests on one
protocol: mbus

names:
  - {key: energy_xff02*, as: cooling_energy}
  - {key: manufacturer_specific_x07*, as: volume_times_flow_temperature}
  - {key: manufacturer_specific_x08*, as: volume_times_return_temperature}
  - {key: manufacturer_specific_x22*, as: info_code}

example:
  frame: "68313168080172214365872D2C3004010000000406881300000486FF02280000004486FF021E00000004FF070903000002FF2200805316"
  values:
    energy: 5000
    cooling_energy: 40
    cooling_energy_storage1: 30
    volume_times_flow_temperature: 777
    info_code: 32768
