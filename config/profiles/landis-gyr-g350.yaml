model: Landis+Gyr G350
match: {manufacturer: LGB, medium: gas}
evidence: One source
protocol: mbus

# The meter's only total is that of the last full hour.
names:
  - {key: volume_storage1, as: volume}

example:
  frame: "6815156808017221436587E2304003010000004C1389674500B516"
  values:
    volume: 456.789
