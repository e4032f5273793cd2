model: Deru mechanical heat meters
match: {address_prefix: "000000", has: [energy, energy_storage1]}
evidence: The maker's manual, with no captured read-out
protocol: cjt188
type: heat
di_order: high_first
address_prefix: "000000"

example:
  frame: "682078563412000000812E901F000000100005503412000550020000170042000035009800002C006500004500001200073008150126200000A516"
  values:
    energy: 1234.5
    energy_storage1: 1000
