model: Huizhong SCL-61
match: {manufacturer: [HZC]}
effect: A meter that was left in its test format is reset before it is read. Valve commands are read back, and `meter history` works
evidence: The maker's manual

# Format 3 stays chosen after a test, whoever began it. Its volume is not the total: it counts
# millilitres, and rolls over at 100 m³.
test_format: [volume, flow_temperature]
# The application reset that chooses the history telegram.
history_subcode: 0x30
# Two bits from this one up are 0 for an open valve and 1 for a closed one.
valve_bits: {key: error_flags, lowest: 8}

example:
  frame: "681A1A680801722143658743230107010000000C130042000002FD170001B216"
  values:
    - volume=4.2 m³
    - error_flags=256
