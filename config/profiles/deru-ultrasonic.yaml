model: Deru ultrasonic heat meters
match: {address_prefix: "111100", has: [energy, cooling_energy]}
evidence: The maker's manual, with no captured read-out
protocol: cjt188
# They are asked as type 0x20 and answer as 0x25.
type: heat
di_order: low_first
address_prefix: "111100"

example:
  frame: "682578563412001111812E1F90000005000005503412000550020000170042000035009800002C006500004500001200073008150126200000C116"
  values:
    energy: 1234.5
    cooling_energy: 5
