model: Elvaco CMa10 room sensors
match: {manufacturer: ELV, has: text_rh_x5fca}
evidence: A captured read-out, whose unit is the text %RH
protocol: mbus

names:
  - {key: text_rh_x5fca*, as: relative_humidity}

example:
  frame: "6821216808017221436587961516000100000002FC0348522574C61112FC034852257488137716"
  values:
    relative_humidity: 45.5
    relative_humidity_max: 50
