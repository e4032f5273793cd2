model: ABB A and B series
match: {manufacturer: [ABB], version: [0x20], medium: [electricity]}
effect: Reactive and apparent values get their units. A value marked as missing or faulty is null, under the key that it has when it is good
evidence: ABB's A43/A44 manual; for power and for energy subunits 4 and 6 to 8, the arithmetic of a captured read-out

# The last VIFE of a record is its status, also after the maker's own codes: no data, and error.
void_status: [0x15, 0x18]
corrections:
  - {subunit: [2, 3, 7], unit: kvarh}
  - {subunit: [4, 5, 8], unit: kVAh}
  - {subunit: [2], unit: kvar}
  - {subunit: [4], unit: kVA}

example:
  frame: "685353680801722143658742042002010000008E4084002001000000008E804084006745000000008E8080408400009100000000848040A90006FFFFFF84808040A90048EE000004FDC8FF82150000000002FFE0180000F316"
  values:
    - energy_subunit1=1.2 kWh
    - energy_subunit2=45.67 kvarh
    - energy_subunit4=91 kVAh
    - power_subunit2=-0.0025 kvar
    - power_subunit4=0.61 kVA
    - voltage_xff8200=null V
    - manufacturer_specific_xe000=null
