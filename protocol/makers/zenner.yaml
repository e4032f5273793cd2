model: Zenner water meters
match: {manufacturer: [ZRI], medium: [water, cold_water, warm_water, hot_water, dual_water]}
effect: A history slot that is not filled yet is null, and not -0.001 m³
evidence: Several independent reports

# Such a slot holds all ones, and its date is FFFF or is not sent.
corrections:
  - {unfilled: true}

example:
  frame: "6832326808017221436587496A0007010000000413FFFFFFFF4413FFFFFFFF426CFFFF840113FFFFFFFF82016C4131840413FFFFFFFF2416"
  values:
    - volume=-0.001 m³
    - volume_storage1=null m³
    - date_storage1=null
    - volume_storage2=-0.001 m³
    - date_storage2=2026-01-01
    - volume_storage8=null m³
