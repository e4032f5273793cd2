model: Landis+Gyr Ultraheat
match: {manufacturer: LUG, medium: [heat, cooling, heat_cooling]}
evidence: One source
protocol: mbus

# The yearly set day is sent as a date with no year, which reads as one of 2000.
names:
  - {key: date_storage1, as: set_day, yearless: true}

example:
  frame: "6819196808017221436587A7320204010000000C0620080000426C01079B16"
  values:
    energy: 820
    set_day: 07-01
