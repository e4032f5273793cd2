model: Kamstrup MULTICAL for heat and cooling
match: {manufacturer: KAM, medium: heat_cooling}
evidence: Several independent sources. The info code rests on one
protocol: mbus

names:
  - {key: energy_forward*, as: energy}
  - {key: energy_backward*, as: cooling_energy}
  - {key: energy_xff02*, as: cooling_energy}
  - {key: manufacturer_specific_x07*, as: volume_times_flow_temperature}
  - {key: manufacturer_specific_x08*, as: volume_times_return_temperature}
  - {key: manufacturer_specific_x22*, as: info_code}

example:
  frame: "68232368080172214365872D2C400D0100000004068813000004863C2800000044863C1E0000002916"
  values:
    energy: 5000
    cooling_energy: 40
    cooling_energy_storage1: 30
