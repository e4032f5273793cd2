model: Direct-read water meters
# Their short reply holds only the volume and the status.
match: {has: volume, lacks: date_time}
evidence: The maker's manual, with no captured read-out
protocol: cjt188
type: water
di_order: high_first
preamble: 2

example:
  frame: "6810785634120000008109901F005045000000FF5916"
  values:
    volume: 45.5
