model: NZR three-phase meters
match: {manufacturer: NZR, version: 0x00, medium: electricity}
evidence: The arithmetic of a captured read-out
protocol: mbus

names:
  - {key: energy_tariff1, as: energy}
  - {key: _storage2, as: _l1}
  - {key: _storage4, as: _l2}
  - {key: _storage6, as: _l3}

example:
  frame: "6829296808017221436587523B0002010000008C1005547600008201FD49E7008202FD5AFA00840329F04902003616"
  values:
    energy: 765.4
    voltage_l1: 231
    current_l2: 2.5
    power_l3: 1.5
